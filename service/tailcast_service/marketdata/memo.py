"""What this process has worked out, kept until a symbol that it rests on changes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Generic

from tailcast_service.core.cache import MemoryCache, Value
from tailcast_service.marketdata.feed import ChangeFeed

_REVISIONS_BYTES = 400


class Memo(Generic[Value]):
    def __init__(self, feed: ChangeFeed, max_bytes: int) -> None:
        self._feed = feed
        self._kept: MemoryCache[tuple[frozenset[tuple[str, str]], Value]] = MemoryCache(max_bytes)

    def get_many(self, keys: Iterable[Hashable]) -> list[Value | None]:
        """None for what is not kept, or no longer holds. It never waits."""
        current = self._feed.revisions().items()
        return [kept[1] if kept and current >= kept[0] else None for kept in self._kept.get_many(keys)]

    def put(self, key: Hashable, value: Value, size: int, revisions: Mapping[str, str]) -> None:
        """`revisions` are those that were read together with the data behind `value`, by symbol."""
        self._kept.put(key, (frozenset(revisions.items()), value), size + _REVISIONS_BYTES)
