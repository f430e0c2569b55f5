"""The models that price options, by name."""

from collections.abc import Mapping

from tailcast.errors import InputError
from tailcast.models.jumps import pricing as jumps
from tailcast.models.pricing import Pricer
from tailcast.models.stochastic_volatility import pricing as affine

PRICERS: Mapping[str, Pricer] = {pricer.model.name: pricer for pricer in (*jumps.PRICERS, *affine.PRICERS)}


def pricer_named(name: str) -> Pricer:
    if pricer := PRICERS.get(name):
        return pricer
    raise InputError(
        "not_a_pricing_model", f"{name!r} is no model that prices options. These do: {', '.join(PRICERS)}."
    )
