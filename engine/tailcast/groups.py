"""Long work goes a group at a time, which bounds its memory and the time for which it holds locks."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def groups_of(size: int, items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))
