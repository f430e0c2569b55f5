"""The five jump models: each pairs its axes with its kernels."""

from collections.abc import Mapping, Sequence
from typing import Any

from tailcast.arrays import FloatArray
from tailcast.errors import InputError
from tailcast.estimation.declarations import Option, Options
from tailcast.estimation.likelihood import Decoded
from tailcast.market.history import History
from tailcast.models.jumps import axes, garch_steps, paths, score_steps
from tailcast.models.jumps.base import JumpModel
from tailcast.models.jumps.density import State, with_jumps
from tailcast.models.jumps.invertibility import Lyapunov
from tailcast.models.protocol import Estimate
from tailcast.models.recursive import Constants
from tailcast.numerics.recursion import Recursion


class Sdj(JumpModel):
    name = "sdj"
    summary = "Score-driven variance with jumps at a constant rate; it has no leverage effect"
    axes = axes.SDJ
    recursion = Recursion(score_steps.Parameters, State, score_steps.sdj_step, with_jumps, lanes=12, width=4)
    simulator = paths.SDJ
    lyapunov = Lyapunov(score_steps.sdj_step)


class Sdsdj1(JumpModel):
    name = "sdsdj1"
    summary = "Score-driven variance and jump intensity: the jump model to try first"
    axes = axes.SDSDJ1
    start_order = (2, 0, 1)
    recursion = Recursion(score_steps.Parameters, State, score_steps.sdsdj1_step, with_jumps, lanes=16, width=4)
    simulator = paths.SDSDJ1
    lyapunov = Lyapunov(score_steps.sdsdj1_step)


class Sdsdj2(JumpModel):
    name = "sdsdj2"
    summary = "Score-driven variance and jump intensity that feed each other; it needs a long history"
    axes = axes.SDSDJ2
    options = (
        *JumpModel.options,
        Option("damped", True, "False gives the undamped scores that the paper prints, for comparison only"),
    )
    start_order = (2, 0, 1)
    advised_returns = 2500
    recursion = Recursion(score_steps.Parameters, State, score_steps.sdsdj2_step, with_jumps, lanes=20, width=4)
    simulator = paths.SDSDJ2
    lyapunov = Lyapunov(score_steps.sdsdj2_step)

    def _constants(self, used: FloatArray, options: Options) -> dict[str, Any]:
        return super()._constants(used, options) | {"damped": options["damped"]}

    def _starts(self, constants: Constants) -> list[Sequence[float]]:
        return super()._starts(constants) if constants["damped"] else [axes.UNDAMPED_START]

    def _feasible(self, parameters: Decoded) -> bool:
        return bool(_is_stationary(parameters)[0])

    def _adopt(self, history: History, parameters: Mapping[str, float], options: Options) -> Estimate:
        if not _is_stationary(parameters):
            raise InputError("invalid_parameter", "The matrix of the four betas must have its eigenvalues under 1.")
        return super()._adopt(history, parameters, options)


def _is_stationary(p: Mapping[str, Any]) -> Any:
    determinant = p["beta_psi"] * p["beta_delta"] - p["beta_psi_delta"] * p["beta_delta_psi"]
    return (abs(determinant) < 1) & (abs(p["beta_psi"] + p["beta_delta"]) < 1 + determinant)


class Garchj(JumpModel):
    name = "garchj"
    summary = "Heston-Nandi GARCH with jumps at a constant rate"
    axes = axes.GARCHJ
    recursion = Recursion(garch_steps.Parameters, State, garch_steps.garchj_step, with_jumps, lanes=12, width=4)
    simulator = paths.GARCHJ
    lyapunov = Lyapunov(garch_steps.garchj_step)


class Dvsdj(JumpModel):
    name = "dvsdj"
    summary = "GARCH recursions for both variance and jump intensity; slow to fit, with many optima"
    axes = axes.DVSDJ
    recursion = Recursion(garch_steps.Parameters, State, garch_steps.dvsdj_step, with_jumps, lanes=20, width=4)
    simulator = paths.DVSDJ
    lyapunov = Lyapunov(garch_steps.dvsdj_step)
