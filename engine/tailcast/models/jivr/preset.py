"""The paper's estimates for the S&P 500, 1996 to 2020: its Tables 5 and 6.

The marginals have the nine decimals that Perez-Mendoza released; they round to the printed ones.
"""

from datetime import date

SAMPLE_END = date(2020, 12, 31)
LAST_BETAS = (0.226180228, -0.073824517, 0.272356269, -0.006868902, -0.030536214)

# fmt: off
_MARGINALS = {
    "return": {
        "lam": 2.7112794, "omega": 0.977290987, "kappa": 0.888977161, "a": 0.056087198, "gamma": 2.507796139,
        "zeta": -0.641306063, "phi": 2.03966888,
    },
    "beta_1": {
        "alpha": 0.000898631, "theta_1": 0.996290333, "theta_2": 0.003669043, "omega": 0.267589481,
        "kappa": 0.838219626, "a": 0.134151516, "gamma": -0.111812769, "zeta": 0.143759522, "phi": 1.351069935,
    },
    "beta_2": {
        "alpha": 0.008399533, "theta_1": -0.013869348, "theta_2": 0.877812878, "theta_3": -0.032640463,
        "theta_5": -0.047788849, "nu": 0.089444777, "sigma": 0.380278975, "kappa": 0.965751161, "a": 0.098272112,
        "gamma": -1.482862675, "zeta": 0.852942573, "phi": 1.538927958,
    },
    "beta_3": {
        "alpha": 0.000770032, "theta_2": 0.001299723, "theta_3": 0.997071304, "sigma": 0.052197583,
        "kappa": 0.974251363, "a": 0.092645649, "gamma": 0.096766517, "zeta": 0.029109128, "phi": 2.284779786,
    },
    "beta_4": {
        "alpha": -0.001393158, "theta_1": 0.002840602, "theta_3": 0.003721506, "theta_4": 0.980269143,
        "sigma": 0.04864135, "kappa": 0.945377276, "a": 0.102200506, "gamma": 0.060558111, "zeta": -0.159050825,
        "phi": 1.449977087,
    },
    "beta_5": {
        "alpha": 0.000657358, "theta_3": -0.004198113, "theta_5": 0.986018563, "sigma": 0.051536275,
        "kappa": 0.980843752, "a": 0.100502328, "gamma": -0.102996153, "zeta": 0.092663581, "phi": 1.428476837,
    },
}
_COPULA = (
    ( 1.00, -0.55, -0.69,  0.03, -0.22, -0.34),
    (-0.55,  1.00,  0.13, -0.03,  0.25,  0.17),
    (-0.69,  0.13,  1.00, -0.01,  0.12,  0.37),
    ( 0.03, -0.03, -0.01,  1.00,  0.28,  0.13),
    (-0.22,  0.25,  0.12,  0.28,  1.00, -0.05),
    (-0.34,  0.17,  0.37,  0.13, -0.05,  1.00),
)
# fmt: on

PARAMETERS: dict[str, object] = {
    **{f"{series}.{name}": value for series, values in _MARGINALS.items() for name, value in values.items()},
    "copula": _COPULA,
}
