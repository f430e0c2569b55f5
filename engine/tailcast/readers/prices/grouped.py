"""Headers that give each column both a symbol and a field: on two rows, or as in `GE.Close`."""

import re
from collections import defaultdict
from collections.abc import Sequence

from tailcast.readers.cells.roles import role_of
from tailcast.readers.prices.sources import (
    FIELDS,
    Source,
    column_by_role,
    companions_of,
    find_named,
    no_value_column,
    only_column,
)
from tailcast.readers.table import Table

_NAMES_TRIED = 50
_LONGEST_NAME = 100
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")
_JOINT = re.compile(r"[ ._:|-]+")


def grouped_sources(table: Table, columns: Sequence[int], kind: str, column: str | None) -> list[Source]:
    """One source for each symbol; none if the header is not of this kind."""
    pairs = _pairs_on_two_rows(table, columns) or _pairs_in_names(table, columns)
    if not pairs or (column and any(table.names[at] == column != name for at, (_, name) in pairs.items())):
        return []
    groups: dict[str, dict[int, str | None]] = defaultdict(dict)
    for at, (symbol, name) in pairs.items():
        groups[symbol][at] = role_of(name)
    sources = []
    for symbol, roles in groups.items():
        if FIELDS.isdisjoint(roles.values()):  # A column of remarks, say.
            continue
        if column:
            found = [list(roles)[at] for at in find_named([pairs[at][1] for at in roles], column)]
            chosen = only_column(table, found) if found else None
        else:
            chosen = column_by_role(table, roles, kind)
        if chosen is None and column:
            return []
        if chosen is None:
            raise no_value_column(table, roles, kind)
        sources.append(Source(symbol, chosen, pairs[chosen][1], companions_of(roles, chosen)))
    return sources


def _pairs_on_two_rows(table: Table, columns: Sequence[int]) -> dict[int, tuple[str, str]]:
    for labels in table.header.labels:
        if len(labels) < len(table.columns):
            continue
        for symbols, names in ((labels, table.names), (table.names, labels)):
            fields = [role for at in columns if (role := role_of(names[at])) in FIELDS]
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
    cuts = {at: _cuts(table.names[at]) for at in named[:_NAMES_TRIED]}
    if not any(cuts.values()) or any(table.roles[at] in FIELDS | {"symbol"} for at in columns):
        return {}
    field_last, field_first = {}, {}
    for at in named:
        for left, right in _cuts(table.names[at]):
            if at not in field_last and role_of(right) in FIELDS:
                field_last[at] = (left, right)
            if role_of(left) in FIELDS:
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
