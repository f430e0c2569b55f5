"""Score-driven models with jumps, and their GARCH benchmarks (Ballestra, D'Innocenzo and Guizzardi, 2023)."""

from tailcast.models.jumps.models import Dvsdj, Garchj, Sdj, Sdsdj1, Sdsdj2

MODELS = (Sdj(), Sdsdj1(), Sdsdj2(), Garchj(), Dvsdj())
