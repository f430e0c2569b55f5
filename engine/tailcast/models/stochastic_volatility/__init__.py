"""Stochastic volatility with jumps, fitted to returns alone by a filter on a grid of variances."""

from tailcast.models.stochastic_volatility.models import MODELS

__all__ = ["MODELS"]
