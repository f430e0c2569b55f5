"""Score-driven exponentially weighted moving averages (Lucas and Zhang, 2015)."""

from tailcast.models.ewma.schemes import LaplaceScheme, NormalScheme, SkewTScheme, TScheme

MODELS = (
    NormalScheme("ewma-normal", "normal law; RiskMetrics with a fitted weight", "a_var"),
    TScheme("ewma-t", "Student's t, which discounts outliers", "a_var", "nu"),
    TScheme("ewma-t-dyn-nu", "Student's t with moving tails", "a_var", "nu", "a_nu"),
    SkewTScheme("ewma-skewt-dyn-nu", "skewed t with moving tails", "a_var", "nu", "eps", "a_nu"),
    SkewTScheme("ewma-skewt-dyn-eps", "skewed t with moving skew", "a_var", "nu", "eps", "a_eps"),
    SkewTScheme("ewma-skewt-dyn-both", "skewed t with moving tails and skew", "a_var", "nu", "eps", "a_nu", "a_eps"),
    TScheme("ewma-t-riskmetrics", "Student's t on RiskMetrics' variance", "a_var", "nu", plain_squares=1.0),
    LaplaceScheme("ewma-laplace", "Laplace law", "a_var"),
    LaplaceScheme("ewma-alaplace", "asymmetric Laplace law", "a_var", "p"),
    LaplaceScheme("ewma-alaplace-dyn", "Laplace law with moving asymmetry", "a_var", "beta_u", "beta_v", p_moves=1.0),
)
