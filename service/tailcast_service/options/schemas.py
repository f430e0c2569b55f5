from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, SkipValidation, model_validator

from tailcast.errors import InputError
from tailcast.models.jivr import JIVR
from tailcast.models.pricers import PRICERS, pricer_named
from tailcast.models.pricing import DEFAULT_PRICING_PATHS
from tailcast.notices import Notice
from tailcast.options.arbitrage import Finding
from tailcast.options.quotes import LOWEST_PRICE
from tailcast_service.core.schemas import (
    NOT_BOOLEAN,
    REPEATABLE,
    DataAge,
    DateFormat,
    Day,
    DecimalMark,
    DefaultSymbol,
    Failure,
    Input,
    Reply,
    Seed,
    Symbol,
    SymbolPeriod,
)

QUOTED_SURFACES = ("svi", "factors")
MOST_YEARS = 50

_RATE = "Continuously compounded, as a fraction a year: 0.04 for 4%."
_VOL = "Annualised, as a fraction: 0.2 for 20%."
_HELD = "Holds the surface in ln(K/F) and time to expiry, the dividend yield, and"


def _surface_name(name: str) -> str:
    if name not in QUOTED_SURFACES and name not in (*PRICERS, JIVR.name):
        choices = ", ".join([*QUOTED_SURFACES, *PRICERS])
        raise InputError("unknown_model", f"{name!r} gives no option prices. Choose from {choices}.")
    return name


def _split_roots(values: list[str]) -> list[str]:
    return sorted({root.strip().upper() for value in values for root in value.split(",")} - {""})


ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)

Amount = Annotated[float, Field(ge=1e-12, le=1e12), NOT_BOOLEAN]
Rate = Annotated[float, Field(description=_RATE), NOT_BOOLEAN]
Years = Annotated[float, Field(le=MOST_YEARS, description="To expiry: calendar days over 365."), NOT_BOOLEAN]
OptionType = Annotated[Literal["call", "put"], ANY_CASE]
SurfaceName = Annotated[
    str,
    Field(max_length=64, description=f"From the chain: `svi` or `factors`. From a fit: {', '.join(PRICERS)}."),
    AfterValidator(_surface_name),
]


class ChainUpload(Input):
    symbol: Symbol | None = Field(default=None, description="By default the underlying that the file names.")
    default_symbol: DefaultSymbol = None
    date: Day | None = Field(default=None, description="The trading day. In a file of many days, it picks one.")
    roots: Annotated[list[str], REPEATABLE, AfterValidator(_split_roots)] = Field(
        default=[], description="Repeatable or with commas, or `all`. By default SPX if the chain has it, else all."
    )
    rate: Rate | None = Field(default=None, description=f"By default from put-call parity. {_RATE}")
    min_price: float = Field(default=LOWEST_PRICE, ge=0, description="Quotes with a lower mid price are dropped.")
    date_format: DateFormat = None
    decimal: DecimalMark = None


class FactorUpload(Input):
    symbol: Symbol
    date_format: DateFormat = None
    decimal: DecimalMark = None


class StoredSurface(BaseModel):
    date: date
    quotes_kept: int
    dropped: dict[str, int] = Field(description="By reason. With `quotes_kept`, one for each expiry, root and strike.")
    betas: Sequence[float] = Field(description="The five factors, in annualised vol.")
    rmse: float = Field(description="Of the five-factor surface against the kept quotes, in vol.")
    svi_rmse: float
    vix: float | None = Field(description="From the quotes. Null without expiries on both sides of 30 days.")
    quoted_butterflies: int = Field(description="Neighbouring strikes whose bids and asks allow arbitrage.")
    changed: bool = Field(description="False if the same chain was already stored.")


class FailedDay(BaseModel):
    date: date
    error: Failure


class StoredChains(Reply):
    symbol: str
    surfaces: list[StoredSurface]
    failed: list[FailedDay]


class FactorHistory(Reply):
    symbol: str
    dates: list[date]
    spots: list[float]
    betas: list[list[float]] = Field(description="The five factors of each date.")


class QuotedOption(Input):
    type: OptionType
    strike: Amount
    years: Years
    price: Annotated[float, NOT_BOOLEAN]
    rate: Rate = 0.0
    forward: Amount | None = None
    spot: Amount | None = Field(default=None, description="With `dividend_yield`, in place of `forward`.")
    dividend_yield: Rate | None = None

    @model_validator(mode="after")
    def _one_underlying(self) -> Self:
        if (self.forward is None) == (self.spot is None) or (self.forward and self.dividend_yield is not None):
            raise ValueError("Give either forward, or spot with an optional dividend_yield")
        return self


class QuotedOptions(Input):
    options: list[SkipValidation[QuotedOption]] = Field(description="European. Each is checked on its own.")


class ImpliedVol(BaseModel):
    implied_vol: float = Field(description=_VOL)


class FailedOption(BaseModel):
    error: Failure


class ImpliedVols(Reply):
    results: list[ImpliedVol | FailedOption] = Field(description="In the order of the options.")


class MarketQuery(Input):
    symbol: Symbol
    model: SurfaceName = "svi"
    as_of: Day | None = Field(default=None, description="Use the last chain and close by this date.")
    fit_id: str | None = Field(default=None, max_length=64, description="A fit of `model`, instead of the active one.")
    spot: Amount | None = Field(default=None, description="Moves the forwards, and the smile with them.")
    rate: Rate | None = None
    dividend_yield: Rate | None = None
    paths: Annotated[int, NOT_BOOLEAN] = Field(default=DEFAULT_PRICING_PATHS, ge=256, description="If it simulates.")
    seed: Seed = 0


class GridQuery(MarketQuery):
    strike: list[Amount] = Field(default=[], description="Repeatable.")
    expiry: list[Day] = Field(default=[], description="Repeatable.")
    years: list[Years] = Field(default=[], description="Repeatable; with or instead of `expiry`.")


class MarketReply(Reply):
    symbol: str
    model: str
    as_of: date = Field(description="The date on which the options are valued: that of the last chain or close.")
    data_age_days: DataAge
    spot: float
    fit_id: str | None = Field(description="Null for a surface that is fitted to the chain.")
    calibrated: bool = Field(description="False for a model that has seen only returns: not market prices.")
    rmse: float | None = Field(description="Against quoted vols, as a fraction. Null if the model has met no quotes.")
    arbitrage: list[Finding] = Field(description="Found between the lowest and highest strike of each expiry.")


class VolSurface(MarketReply):
    strikes: list[float]
    expiries: list[date]
    years: list[float]
    forwards: list[float]
    rates: list[float] = Field(description=_RATE)
    vols: list[list[float | None]] = Field(description=f"By expiry, then strike. {_VOL} Null comes with a warning.")
    extrapolated: list[list[bool]] | None = Field(description="Outside the quotes. Null for a model's surface.")
    betas: Sequence[float] | None = Field(description="The five factors of the day's chain, if it has one.")
    smiles: list[dict[str, float]] | None = Field(description="For `svi`: each quoted expiry's parameters.")


class Density(BaseModel):
    expiry: date
    years: float
    forward: float
    strikes: list[float]
    density: list[float] = Field(description="Of the underlying at expiry, per unit of its price. Not renormalised.")
    cdf: list[float] = Field(description="The risk-neutral probability of ending below each strike.")
    mass: float = Field(description="The probability between the first strike and the last.")


class Densities(MarketReply):
    densities: list[Density]


class Contract(Input):
    type: OptionType
    strike: Amount
    expiry: Day | None = None
    years: Years | None = None
    vol: Annotated[float, NOT_BOOLEAN] | None = Field(
        default=None, ge=0, le=10, description=f"Price at this vol, not the surface's. {_VOL}"
    )

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.expiry is None) == (self.years is None):
            raise ValueError("Give either expiry or years")
        return self


class PriceRequest(MarketQuery):
    options: list[SkipValidation[Contract]] = Field(description="European. Each is checked on its own.")


class Greeks(BaseModel):
    delta: float = Field(description=f"Price per 1 of spot, the slide along the smile included. {_HELD} the rate.")
    black_delta: float = Field(description="Price per 1 of spot, holding this option's implied vol instead.")
    gamma: float = Field(description=f"Delta per 1 of spot. {_HELD} the rate.")
    vega: float = Field(description="Price per 1.00 (100 points) of implied vol. Holds the forward and the rate.")
    theta: float = Field(description=f"Price per year of 365 days that passes. {_HELD} the spot and the rate.")
    rho: float = Field(description=f"Price per 1.00 (100 points) of the rate. {_HELD} the spot.")


class Price(BaseModel):
    price: float = Field(description="In the units of the strike, for one unit of the underlying.")
    implied_vol: float | None = Field(description=f"{_VOL} Null comes with a warning.")
    greeks: Greeks
    standard_error: float | None = Field(description="Of the price. Null unless it is simulated.")
    years: float
    forward: float
    rate: float = Field(description=_RATE)
    extrapolated: bool = Field(description="Whether the vol lies outside the chain's quotes.")
    warnings: Sequence[Notice] = ()


class OptionPrices(MarketReply):
    results: list[Price | FailedOption] = Field(description="In the order of the options.")


class VixQuery(Input):
    symbol: Symbol
    as_of: Day | None = Field(default=None, description="Use the last chain by this date.")


class Vix(Reply):
    symbol: str
    as_of: date
    data_age_days: DataAge
    vix: float = Field(description="In index points: `from_quotes` if there is one, else `from_surface`.")
    from_quotes: float | None = Field(description="By Cboe's rules.")
    from_surface: float = Field(description="From the five-factor surface.")


class CalibrationRequest(SymbolPeriod):
    """`start` and `end` choose the chains. The returns run from the start of the risk fit to the last chain."""

    model: Annotated[str, AfterValidator(lambda name: pricer_named(name).model.name)] = Field(
        max_length=64, description=f"One of {', '.join(PRICERS)}."
    )
