"""Which columns of a table hold whose prices: one series, a column a symbol, or rows by symbol."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from tailcast.errors import InputError
from tailcast.notices import Notice
from tailcast.readers.headers import matching, role_of
from tailcast.readers.numbers import is_missing, is_number
from tailcast.readers.table import Table
from tailcast.readers.wording import listed, quoted

RANGES = ("open", "high", "low")
_PRICES = (("adjusted_close",), ("close",), ("value",))
_RETURNS = ("log_return", "simple_return", "return")
_FIELDS = {"adjusted_close", "close", "volume", *RANGES, *_RETURNS}
_LONGEST_TICKER = 4
_SURELY_WIDE = 50
_LONGEST_NAME = 100
_SAMPLE = 20
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")
_VOLUME = re.compile(r"(?i)(?<![a-z])(?:volumen?|turnover|umsatz)(?![a-z])")
_JOINT = re.compile(r"[ ._:|-]+")


@dataclass(frozen=True, slots=True)
class Source:
    """One column of values, its symbol if the header gives one, and the columns that belong with it."""

    symbol: str | None
    column: int
    name: str
    companions: dict[str, int] = field(default_factory=dict)
    """By role: open, high and low, and the unadjusted close if `column` is adjusted."""


@dataclass(frozen=True)
class Plan:
    """With a `symbol_column` there is one source, and each row says whose value it holds."""

    sources: list[Source]
    symbol_column: int | None = None
    notices: tuple[Notice, ...] = ()


def plan_columns(table: Table, dates: int, kind: str, column: str | None, symbol: str | None) -> Plan:
    others = [at for at in range(len(table.columns)) if at != dates]
    if grouped := _grouped_sources(table, others, kind, column):
        return Plan(_picked(table, grouped, symbol))

    roles = _roles_apart_from_tickers(table, others)
    symbols = _symbol_column(table, dates, roles)
    roles.pop(-1 if symbols is None else symbols, None)
    chosen = _named_column(table, list(roles), column) if column else None
    if chosen is None and symbol and symbols is None:
        chosen = next((at for at in roles if table.names[at] == symbol and roles[at] is None), None)
    if chosen is None:
        chosen = _column_by_role(table, roles, kind)
    if chosen is not None:
        own_name = table.names[chosen] if roles[chosen] is None else None
        source = Source(own_name or _titled_symbol(table), chosen, table.label(chosen), _companions(roles, chosen))
        return Plan([source], symbols)

    unknown = [at for at, role in roles.items() if role is None]
    worded = _worded(table, unknown)
    candidates = [at for at in unknown if at not in worded]
    candidates = [at for at in candidates if table.names[at]] or [at for at in candidates if table.sample(at)]
    if not candidates and len(unknown) == 1 == len(roles):
        candidates = unknown
    # Beside an open or a high, a column of unknown name may be the close, but may as well be the volume.
    if not candidates or any(role in RANGES for role in roles.values()):
        raise _no_value_column(table, roles, kind)
    if len(candidates) > 1 and (symbols is not None or not table.names[candidates[0]]):
        raise _ambiguous(table, candidates)
    sources = [Source(table.names[at] or None, at, table.label(at)) for at in candidates]
    ignored = [at for at in roles if table.names[at] and (at in worded or roles[at] is not None)]
    if ignored and not symbol and symbols is None and (worded or len(sources) > 1):
        message = f"Columns not read as symbols: {table.labels(ignored)}. To load one, name it in column."
        return Plan(sources, notices=(Notice("columns_ignored", message),))
    return Plan(_picked(table, sources, symbol), symbols)


def _roles_apart_from_tickers(table: Table, columns: Sequence[int]) -> dict[int, str | None]:
    """Among many tickers, LOW, OPEN and NAV are tickers too."""
    roles = {at: table.roles[at] or ("volume" if _VOLUME.search(table.names[at]) else None) for at in columns}
    known = [at for at in columns if roles[at] is not None]
    unknown = [at for at in columns if roles[at] is None and table.names[at]]
    if len(unknown) > _SURELY_WIDE:
        short = [at for at in known if len(table.names[at]) <= _LONGEST_TICKER or table.names[at].isupper()]
        return roles | dict.fromkeys(set(short) - _worded(table, short))
    short = [at for at in known if len(table.names[at]) <= _LONGEST_TICKER and roles[at] != "volume"]
    spelled_out = any(roles[at] in _FIELDS | {"value", "symbol"} for at in known if at not in short)
    tickers = [at for at in unknown if at not in _worded(table, [at])]
    capitals = all(table.names[at] == table.names[at].upper() for at in tickers)
    set_apart = capitals and tickers and not "".join(table.names).isupper()
    outnumbered = len(tickers) < len(short) and not set_apart
    if spelled_out or outnumbered or {"high", "low"} <= set(roles.values()):
        return roles
    doubtful = [at for at in short if (capitals and table.names[at].isupper()) or (roles[at] in RANGES and tickers[1:])]
    return roles | dict.fromkeys(set(doubtful) - _worded(table, doubtful))


def _worded(table: Table, columns: Sequence[int]) -> set[int]:
    """Those of the columns that hold words or dates, and no numbers."""
    worded = set()
    for at in columns:
        cells = table.columns[at]
        if cells.type != pa.string():
            if pa.types.is_temporal(cells.type):
                worded.add(at)
        elif not is_number(cells[0].as_py().strip()) and not is_number(cells[-1].as_py().strip()):
            texts = _spread(table, at)
            if not any(map(is_number, texts)) and not all(map(is_missing, texts)):
                worded.add(at)
    return worded


def _symbol_column(table: Table, dates: int, roles: dict[int, str | None]) -> int | None:
    named = [at for at, role in roles.items() if role == "symbol"]
    if named:
        return next((at for at in named if table.names[at].casefold() in ("symbol", "ticker")), named[0])
    if len(roles) > _SURELY_WIDE or len(roles) < 2:
        return None
    hinted = [at for at, role in roles.items() if role == "identifier"]
    worded = [
        at
        for at, role in roles.items()
        if role is None and not all(is_number(cell) or is_missing(cell) for cell in _spread(table, at))
    ]
    days = pc.count_distinct(table.columns[dates]).as_py()
    for at in hinted + [at for at in worded if not table.holds_dates(at)]:
        texts, _ = table.texts(at)
        constant = len(texts) == 1 and not is_number(texts[0]) and (at in hinted or not table.header.names)
        # A column of symbols explains why dates repeat; one of notes or row numbers does not.
        explains = days < len(table) <= days * len(texts) and (len(texts) < len(table) or days == 1)
        if all(texts) and (constant or (explains and (at in hinted or 2 * days <= len(table) + days // 2))):
            return at
    return None


def _spread(table: Table, column: int) -> list[str]:
    """A few of a column's distinct texts."""
    cells = table.columns[column]
    distinct = pc.unique(cells)[:_SAMPLE].to_pylist() if cells.type == pa.string() else []
    return [text.strip() for text in distinct]


def _titled_symbol(table: Table) -> str | None:
    """The symbol in a line such as `Ticker: GE` above the header."""
    for row in table.header.preamble:
        cells = [cell.strip() for cell in re.split(r"[:\t]", "\t".join(row), maxsplit=1)]
        if len(cells) == 2 and role_of(cells[0]) == "symbol" and cells[1] and "\t" not in cells[1]:
            return cells[1]
    return None


def _find_named(names: Sequence[str], wanted: str) -> list[int]:
    """Exact matches; failing those, matches but for case; failing those, but for punctuation too."""
    return (
        [at for at, name in enumerate(names) if name == wanted]
        or [at for at, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
        or matching(names, [wanted])
    )


def _named_column(table: Table, columns: Sequence[int], wanted: str) -> int:
    found = [columns[at] for at in _find_named([table.names[at] for at in columns], wanted)]
    if not found and wanted.isdecimal() and len(wanted) < 9 and int(wanted) - 1 in columns:
        return int(wanted) - 1
    if not found and role_of(wanted) in _FIELDS:
        found = [at for at in columns if table.roles[at] == role_of(wanted)]
    if not found:
        raise _unknown_column(table, columns, wanted)
    return _only(table, found)


def _only(table: Table, columns: Sequence[int]) -> int:
    if not all(table.columns[at].equals(table.columns[columns[0]]) for at in columns[1:]):
        raise _ambiguous(table, columns)
    return columns[0]


def _column_by_role(table: Table, roles: dict[int, str | None], kind: str) -> int | None:
    ranks = _PRICES if kind == "price" else ((kind,), ("return",), *reversed(_PRICES))
    for rank in ranks:
        found = [at for at, role in roles.items() if role in rank]
        if len(roles) > 1 and rank == ("adjusted_close",):
            found = [at for at in found if pc.any(_has_digit(table.columns[at])).as_py()]
        if found:
            return _only(table, found)
    return None


def _has_digit(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.match_substring_regex(cells, r"\pN") if cells.type == pa.string() else pc.is_finite(cells)


def _companions(roles: dict[int, str | None], chosen: int) -> dict[str, int]:
    if roles[chosen] not in ("adjusted_close", "close", "value"):
        return {}
    wanted = (*RANGES, "close") if roles[chosen] == "adjusted_close" else RANGES
    found = {role: at for at, role in reversed(roles.items()) if role is not None and role in wanted}
    return found if set(found) & set(RANGES) else {}


def _grouped_sources(table: Table, columns: Sequence[int], kind: str, column: str | None) -> list[Source]:
    """Sources whose header gives both a symbol and a field: on two rows, or as in `GE.Close`."""
    pairs = _pairs_on_two_rows(table, columns) or _pairs_in_names(table, columns)
    if not pairs or (column and any(table.names[at] == column != name for at, (_, name) in pairs.items())):
        return []
    groups: dict[str, dict[int, str | None]] = defaultdict(dict)
    for at, (symbol, name) in pairs.items():
        groups[symbol][at] = role_of(name)
    sources = []
    for symbol, roles in groups.items():
        if _FIELDS.isdisjoint(roles.values()):  # A column of remarks, say.
            continue
        if column:
            found = [list(roles)[at] for at in _find_named([pairs[at][1] for at in roles], column)]
            chosen = _only(table, found) if found else None
        else:
            chosen = _column_by_role(table, roles, kind)
        if chosen is None and column:
            return []
        if chosen is None:
            raise _no_value_column(table, roles, kind)
        sources.append(Source(symbol, chosen, pairs[chosen][1], _companions(roles, chosen)))
    return sources


def _pairs_on_two_rows(table: Table, columns: Sequence[int]) -> dict[int, tuple[str, str]]:
    for labels in table.header.labels:
        if len(labels) < len(table.columns):
            continue
        for symbols, names in ((labels, table.names), (table.names, labels)):
            fields = [role for at in columns if (role := role_of(names[at])) in _FIELDS]
            declared = "symbol" in (role_of(labels[0]), role_of(labels[-1])) or len(set(fields)) < len(fields)
            if declared and 2 * len(fields) > len(columns) and symbols[columns[0]]:
                pairs, symbol = {}, ""
                for at in columns:
                    symbol = symbols[at] or symbol  # A merged cell fills only its first column.
                    pairs[at] = (symbol, names[at])
                return pairs
    return {}


def _pairs_in_names(table: Table, columns: Sequence[int]) -> dict[int, tuple[str, str]]:
    """The symbol and the field in `GE.Close`, `Adj Close_GE` or `('Close', 'GE')`."""
    named = [at for at in columns if table.names[at] and table.roles[at] is None]
    cuts = {at: _cuts(table.names[at]) for at in named[:_SURELY_WIDE]}
    if not any(cuts.values()) or any(table.roles[at] in _FIELDS | {"symbol"} for at in columns):
        return {}
    field_last, field_first = {}, {}
    for at in named:
        for left, right in _cuts(table.names[at]):
            if at not in field_last and role_of(right) in _FIELDS:
                field_last[at] = (left, right)
            if role_of(left) in _FIELDS:
                field_first[at] = (right, left)
    pairs = max(field_last, field_first, key=len)  # One order for all, since LOW is also a ticker.
    return pairs if len(pairs) == len(named) or 2 * len(pairs) > max(len(named), 6) else {}


def _cuts(name: str) -> list[tuple[str, str]]:
    if len(name) > _LONGEST_NAME:
        return []
    if pair := _PAIR.fullmatch(name):
        return [(pair[1], pair[2])]
    cuts = [(name[: joint.start()], name[joint.end() :]) for joint in _JOINT.finditer(name)]
    return [(left, right) for left, right in cuts if left and right]


def _picked(table: Table, sources: list[Source], symbol: str | None) -> list[Source]:
    if symbol is None or len(sources) == 1:
        return sources
    names = [source.symbol or "" for source in sources]
    found = [at for at in _find_named(names, symbol) if names[at].casefold() == symbol.casefold()]
    if not found:
        raise InputError(
            "ambiguous_column",
            f"The file has several series, and none is called {quoted(symbol)}: {listed(names)}. Set column "
            "to the one that you mean, or leave out symbol to load them all.",
        )
    chosen = _only(table, [sources[at].column for at in found])
    return [source for source in sources if source.column == chosen]


def _ambiguous(table: Table, columns: Sequence[int]) -> InputError:
    return InputError(
        "ambiguous_column",
        f"Each of the columns {table.labels(columns)} could hold the values. Set column to the name of the "
        f"right one, or to its position, such as {columns[-1] + 1}.",
    )


def _unknown_column(table: Table, columns: Sequence[int], wanted: str) -> InputError:
    return InputError(
        "unknown_column",
        f"There is no column {quoted(wanted)}. Set column to one of {table.labels(columns)}.",
    )


def _no_value_column(table: Table, roles: dict[int, str | None], kind: str) -> InputError:
    if returns := [at for at, role in roles.items() if role in _RETURNS]:
        return InputError(
            "looks_like_returns",
            f"The column {table.labels(returns)} holds returns, and none is of kind={kind}. Set kind to "
            "log_return or simple_return, as fits it.",
        )
    what = "closing prices" if kind == "price" else "returns"
    return InputError(
        "no_price_column",
        f"None of the columns {table.labels()} is known to hold {what}. Set column to the one that does.",
    )
