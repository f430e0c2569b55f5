"""The jump models' parameters, each with the scaled coordinate in which it is fitted, its prior and its starts."""

import math
from dataclasses import dataclass, replace
from math import log
from typing import Any, Literal

import numpy as np

from tailcast.estimation.declarations import Parameter
from tailcast.estimation.likelihood import Coordinate
from tailcast.models.jumps.density import LARGEST_INTENSITY, LARGEST_VARIANCE, SMALLEST_INTENSITY


@dataclass(frozen=True)
class Axis:
    """A coordinate is its parameter in units of the sample's standard deviation to the given `power`."""

    name: str
    meaning: str
    bounds: tuple[float, float]
    prior: tuple[float, float]
    """Centre and standard deviation."""
    starts: tuple[float, float, float]
    power: int = 0
    form: Literal["plain", "logged", "already a log"] = "plain"
    limits: tuple[float, float] | None = None
    """Of the parameter itself, where the bounds do not give them."""

    def parameter(self) -> Parameter:
        if self.limits or not self.power:
            return Parameter(self.name, *(self.limits or self.bounds), self.meaning)
        return Parameter(self.name, 0 if self.bounds[0] >= 0 else -_UNLIMITED, _UNLIMITED, self.meaning)

    def coordinate(self) -> Coordinate:
        return Coordinate(self.name, *self.bounds, 1e-7, *self.prior)

    def decoded(self, coordinate: Any, deviation: float) -> Any:
        unit = deviation**self.power
        if self.form == "already a log":
            return coordinate + log(unit)
        return unit * (np.exp(coordinate) if self.form == "logged" else coordinate)

    def encoded(self, value: float, deviation: float) -> float:
        unit = math.pow(deviation, self.power)
        if self.form == "already a log":
            return value - log(unit)
        return log(value / unit) if self.form == "logged" else value / unit


_UNLIMITED = 1e20
_VARIANCES = (1e-20, LARGEST_VARIANCE)

# fmt: off
RETURN = (
    Axis("lambda_z", "The premium for a unit of diffusive variance", (-1, 1), (0, 0.1), (0, 0, 0.2), -1),
    Axis("lambda_y", "The premium for a unit of jump intensity", (-5, 5), (0, 0.5), (0, 0, -0.7), 1),
    Axis("mu", "A jump's mean, as a log-return", (-10, 10), (0, 1), (-0.2, -0.5, -0.6), 1, limits=(-10, 10)),
    Axis("tau2", "A jump's variance", (log(0.01), log(100)), (0, 1), (log(0.7), log(4), 0), 2, "logged", (1e-20, 100)),
    Axis("h1", "The first diffusive variance", (log(0.02), log(50)), (0, 0.5), (0, 0, 0), 2, "logged", _VARIANCES),
)
CHI = Axis("chi", "The jump intensity: expected jumps a day", (log(0.001), log(5)), (log(0.15), 1),
           (log(0.15), log(0.03), log(0.4)), 0, "logged", (SMALLEST_INTENSITY, LARGEST_INTENSITY))
CHI1 = replace(CHI, name="chi1", meaning="The first day's jump intensity: expected jumps a day")

_OMEGA_PSI = Axis("omega_psi", "The anchor of psi, the log of the diffusive variance", (-6, 6), (0, 1),
                  (-0.5, -0.3, -1), 2, "already a log", (-60, 10))
_BETA_PSI = Axis("beta_psi", "The persistence of psi", (0, 0.9999), (0.96, 0.05), (0.98, 0.98, 0.95))
_ALPHA_PSI = Axis("alpha_psi", "The response of psi to its own score", (0, 2), (0.05, 0.15), (0.12, 0.08, 0.2))
SDJ = (*RETURN, CHI, _OMEGA_PSI, _ALPHA_PSI, _BETA_PSI)

SDSDJ1 = (
    *RETURN,
    CHI1,
    replace(_OMEGA_PSI, starts=(-0.3, -0.2, 1)),
    replace(_ALPHA_PSI, bounds=(-1, 2), prior=(0.05, 0.1), starts=(0.1, 0.06, 0.01)),
    replace(_BETA_PSI, starts=(0.98, 0.98, 0.91)),
    Axis("gamma_psi", "The response of psi to the score of delta: leverage", (-1, 2), (0, 0.1), (0.02, 0.01, 0.3)),
    Axis("omega_delta", "The anchor of delta, the log of the intensity", (-7, 2), (log(0.15), 1), (-1.5, -3, -0.6),
         limits=(-14, 3)),
    Axis("alpha_delta", "The response of delta to its own score", (-1, 2), (0.05, 0.1), (0.05, 0.02, 0.25)),
    Axis("beta_delta", "The persistence of delta", (0, 0.9999), (0.96, 0.05), (0.95, 0.95, 0.9)),
    Axis("gamma_delta", "The response of delta to the score of psi", (-1, 2), (0, 0.1), (0.02, 0.02, 0.02)),
)
SDSDJ2 = (
    *(replace(axis, bounds=(0, 1.5)) if axis.name.startswith("beta_") else axis for axis in SDSDJ1),
    Axis("beta_psi_delta", "The weight of delta in the next psi", (-1, 1), (0, 0.05), (0, 0, 0)),
    Axis("beta_delta_psi", "The weight of psi in the next delta", (-1, 1), (0, 0.05), (0, 0, 0)),
)
UNDAMPED_START = (*(axis.starts[0] for axis in SDSDJ2[:6]), -0.5, 0.01, 0.98, 0.01, -2, 0.01, 0.95, 0, 0, 0)

_OMEGA_Z = Axis("omega_z", "The variance's intercept", (0, 2), (0, 0.05), (0, 0, 0.02), 2)
_ALPHA_Z = Axis("alpha_z", "The variance's weight on the squared shock", (0, 2), (0.02, 0.05), (0.02, 0.03, 0.04), 2)
_BETA_Z = Axis("beta_z", "The variance's weight on itself", (0, 0.9999), (0.9, 0.1), (0.85, 0.95, 0.85))
_C_Z = Axis("c_z", "The variance's leverage", (-10, 10), (1, 1.5), (2.4, 0.5, 1), -1)
GARCHJ = (*RETURN, CHI, _OMEGA_Z, _ALPHA_Z, _BETA_Z, _C_Z)

DVSDJ = (
    *RETURN,
    CHI1,
    replace(_OMEGA_Z, bounds=(-2, 2), starts=(0, 0, 0.007)),
    replace(_ALPHA_Z, starts=(0.02, 0.03, 0.017)),
    replace(_BETA_Z, starts=(0.85, 0.94, 0.82)),
    replace(_C_Z, starts=(2.2, 0.5, 2.1)),
    Axis("gamma_z", "The variance's weight on the squared jump", (0, 2), (0, 0.03), (0.01, 0.01, 0.02)),
    Axis("kappa_z", "Half the variance's rise for a unit of downward jump", (-2, 2), (0, 0.05), (0, 0, 0.17), 1),
    Axis("omega_y", "The intensity's intercept", (-2, 2), (0, 0.01), (0, 0, -0.001)),
    Axis("alpha_y", "The intensity's weight on the squared shock", (0, 2), (0, 0.005), (0.003, 0.001, 0.003)),
    Axis("beta_y", "The intensity's weight on itself", (0, 0.9999), (0.95, 0.05), (0.96, 0.95, 0.96)),
    Axis("c_y", "The intensity's leverage", (-10, 10), (1, 1), (1, 0.5, 1), -1),
    Axis("gamma_y", "The intensity's weight on the squared jump", (0, 2), (0, 0.01), (0.001, 0.001, 0.0001), -2),
    Axis("kappa_y", "Half the intensity's rise for a unit of downward jump", (-2, 2), (0, 0.03), (0, 0, 0.004), -1),
)
# fmt: on
