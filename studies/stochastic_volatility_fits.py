"""python -m studies.stochastic_volatility_fits [PRICE FILE]: the three models by both methods, side by side.

Without a file it takes the S&P 500 from 1990 to 2019. With one, the first series in it.
"""

import numpy as np

from studies.prices import given_history
from studies.tables import print_head, print_row
from tailcast.errors import FitError
from tailcast.market.history import History
from tailcast.models.stochastic_volatility import MODELS
from tailcast.models.stochastic_volatility.dynamics import Dynamics
from tailcast.models.stochastic_volatility.moments import sample_moments

FIGURES = ("Log-likelihood", "Predictive", "Skewness", "Kurtosis", "CvM x 100", "99% VaR exceeded")


def main(history: History) -> None:
    used = ~np.isnan(history.returns)
    sample = sample_moments(history.returns[used])
    print(f"{used.sum()} returns, with skewness {sample.skewness:.2f} and kurtosis {sample.kurtosis:.2f}\n")
    print_head("Fit", *Dynamics._fields, *FIGURES)
    for method in ("mle", "mtmle"):
        for model in MODELS:
            try:
                fit = model.fit(history, {"method": method})
            except FitError as error:
                print_row(f"`{model.name}` {method}", error)
                continue
            ranks, found = model.forecasts(fit, history).cdf(history.returns), fit.diagnostics
            print_row(
                f"`{model.name}` {method}{'' if fit.converged else ' (not converged)'}",
                *(f"{fit.parameters[name]:.3g}" if name in fit.parameters else "" for name in Dynamics._fields),
                *(f"{value:.1f}" for value in (fit.log_likelihood, found["predictive_loglik"])),
                *(f"{found['moments'][name]:.2f}" for name in ("skewness", "kurtosis")),
                f"{found['cvm_x100']:.3f}",
                f"{np.mean(ranks[used] < 0.01):.2%}",
            )


if __name__ == "__main__":
    main(given_history("sp500_daily.csv", "1990-01-02", "2019-12-31"))
