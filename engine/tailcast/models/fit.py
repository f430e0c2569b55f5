"""A fit: everything that is needed, beside the data, to forecast with a model."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from tailcast.estimation.declarations import Options
from tailcast.notices import Notice


@dataclass(frozen=True)
class Fit:
    """Immutable, and plain JSON through `to_json`, which is the stored format."""

    model: str
    options: Options
    parameters: Mapping[str, float]
    start: date
    """The date of the sample's first return. The filter starts here."""
    end: date
    n_observations: int
    """The returns that were used."""
    constants: Mapping[str, Any] = field(default_factory=dict)
    """What the sample fixed besides the parameters, such as the first variance. Later data never change it."""
    standard_errors: Mapping[str, float | None] = field(default_factory=dict)
    """None for a parameter on a bound."""
    log_likelihood: float | None = None
    """Of the returns as fractions, without any penalty."""
    aic: float | None = None
    bic: float | None = None
    converged: bool = True
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    rejection: Notice | None = None
    """Why this fit must never serve a forecast."""

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "warnings": [asdict(warning) for warning in self.warnings],
            "rejection": self.rejection and asdict(self.rejection),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Fit":
        converted: dict[str, Any] = {
            "start": date.fromisoformat(stored["start"]),
            "end": date.fromisoformat(stored["end"]),
            "warnings": tuple(Notice(**warning) for warning in stored["warnings"]),
            "rejection": stored["rejection"] and Notice(**stored["rejection"]),
        }
        return cls(**{**stored, **converted})


def information_criteria(log_likelihood: float, n_parameters: int, n_observations: int) -> tuple[float, float]:
    """AIC and BIC."""
    return 2 * (n_parameters - log_likelihood), n_parameters * math.log(n_observations) - 2 * log_likelihood
