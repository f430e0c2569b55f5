"""The index and its implied-volatility surface together (Francois, Galarneau-Vincent, Gauthier and Godin, 2024)."""

from tailcast.models.jivr.model import Jivr

JIVR = Jivr()
MODELS = (JIVR,)
