"""Models of daily realized variance: stochastic volatility by the method of moments, and Corsi's regression."""

from tailcast.models.realized import diffusions, har

MODELS = (*diffusions.MODELS, har.Har())

__all__ = ["MODELS"]
