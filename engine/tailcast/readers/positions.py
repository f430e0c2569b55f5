"""A file of positions: a symbol with a value or a quantity, and optionally a model, fx and proxy."""

from typing import Any

import numpy as np

from tailcast.errors import InputError
from tailcast.notices import Notice
from tailcast.readers.limits import DEFAULT_LIMITS, ReadLimits
from tailcast.readers.table import Table, read_table

_AMOUNTS = {
    "value": ("value", "market value", "mv", "amount", "notional", "exposure", "marktwert", "wert", "valeur", "valor"),
    "quantity": ("quantity", "qty", "shares", "units", "stück", "anzahl", "menge", "quantité", "cantidad", "quantità"),
}
_TEXTS = ("model", "fx", "proxy")
_TRUTHS = {"true": True, "yes": True, "y": True, "1": True, "false": False, "no": False, "n": False, "0": False}


def read_positions(
    content: bytes, decimal: str | None = None, limits: ReadLimits = DEFAULT_LIMITS
) -> tuple[list[dict[str, Any]], list[Notice]]:
    """Positions as the API takes them. Where a row has both a value and a quantity, the value counts."""
    table = read_table(content, limits)
    symbols = table.find("symbol") or table.find("identifier")
    amounts = {field: table.only(names[:1] if table.named(names[:1]) else names) for field, names in _AMOUNTS.items()}
    if not symbols or all(column is None for column in amounts.values()):
        message = f"A positions file needs the column symbol, and value or quantity. This one has {table.labels()}."
        raise InputError("missing_column", message)
    positions: list[dict[str, Any]] = [{"symbol": symbol} for symbol in _texts(table, symbols[0])]
    for field, column in amounts.items():
        for position, amount in zip(positions, () if column is None else table.numbers(column, decimal), strict=False):
            if len(position) == 1 and not np.isnan(amount):
                position[field] = float(amount)
    faulty = [str(table.rows[row]) for row, each in enumerate(positions) if len(each) == 1 or not each["symbol"]]
    if faulty:
        raise InputError("invalid_position", f"These rows lack a symbol, or a size: {', '.join(faulty)}.")
    for field in _TEXTS:
        if (column := table.only([field])) is not None:
            for position, text in zip(positions, _texts(table, column), strict=True):
                position |= {field: text} if text else {}
    if (column := table.only(["fx_inverted"])) is not None:
        truths = table.meanings(column, {"": None, **_TRUTHS}, "invalid_position", "must be true or false")
        for position, truth in zip(positions, truths, strict=True):
            position |= {} if truth is None else {"fx_inverted": truth}
    return positions, list(table.notices)


def _texts(table: Table, column: int) -> list[str]:
    distinct, places = table.texts(column)
    return [distinct[place] for place in places]
