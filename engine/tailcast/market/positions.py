"""A position in a book."""

from typing import NamedTuple

from tailcast.errors import InputError

LARGEST_AMOUNT = 1e20


class Holding(NamedTuple):
    """What is held, apart from how much. Positions in the same holding add up."""

    symbol: str
    model: str
    fx: str | None = None
    """The symbol that quotes the book's currency per unit of the position's."""
    fx_inverted: bool = False
    proxy: str | None = None
    """The symbol that stands in where this one has no history."""

    @property
    def symbols(self) -> list[str]:
        return [symbol for symbol in (self.symbol, self.fx, self.proxy) if symbol]


class Position(NamedTuple):
    """Either a market `value` in the book's currency or a `quantity`; negative when short."""

    holding: Holding
    value: float | None = None
    quantity: float | None = None

    def fault(self) -> InputError | None:
        if (self.value is None) == (self.quantity is None):
            return InputError("invalid_position", "Give either its value or its quantity.")
        if not abs(self.value or self.quantity or 0.0) < LARGEST_AMOUNT:
            return InputError("invalid_position", f"Its size must be a finite number under {LARGEST_AMOUNT:g}.")
        if self.holding.fx_inverted and not self.holding.fx:
            return InputError("invalid_position", "It has fx_inverted, but no fx.")
        return None
