"""python -m studies.jump_likelihoods [PRICE FILE]: the jump models' log-likelihoods, beside GJR-GARCH's.

Without a file it takes the S&P 500's total returns from 1990 to February 2024. The last 1,039 returns, or the last
fifth if that is less, are held out and scored at the plain maximum-likelihood fit.
"""

import numpy as np

from studies.prices import given_history
from studies.tables import print_head, print_row
from tailcast.errors import FitError
from tailcast.market.history import History
from tailcast.models import jumps
from tailcast.models.catalogue import MODELS
from tailcast.models.fit import Fit

HELD_OUT = 1039
CASES = [*((model.name, {}) for model in jumps.MODELS), ("sdsdj2", {"damped": False})]


def described(fit: Fit) -> str:
    hits = fit.diagnostics.get("clamp_hits")
    flaws = [f"{hits} clamp hits"] * bool(hits) + ["not converged"] * (not fit.converged)
    flaws += [fit.rejection.code] if fit.rejection else []
    return f"{fit.log_likelihood:.2f}" + (f" ({', '.join(flaws)})" if flaws else "")


def main(history: History) -> None:
    size = len(history) - min(HELD_OUT, len(history) // 5)
    sample = history[:size]
    print(f"Fitted on {sample.dates[0]} to {sample.dates[-1]} ({size} returns); held out to {history.dates[-1]}\n")
    print_head("Model", "Parameters", "`shrink` 0", "`shrink` 1", "Held out")
    for name, options in [*CASES, ("garch-gjr", None)]:
        model, label = MODELS[name], f"`{name}`{', undamped' if options else ''}"
        try:
            plain = model.fit(sample, None if options is None else options | {"shrink": 0})
            shrunk = "" if options is None else described(model.fit(sample, options))
        except FitError as error:
            print_row(label, error)
            continue
        held_out = np.nansum(model.filter(plain, history).log_densities[size:])
        print_row(label, len(plain.parameters), described(plain), shrunk, f"{held_out:.1f}")


if __name__ == "__main__":
    main(given_history("sp500_total_return_daily.csv", "1990-01-02", "2024-02-29"))
