"""Warnings that travel with a result, where Python's `warnings` would get lost on the way to a client."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Notice:
    """Something the user should know about a result: a stable `code` for programs, a `message` for people."""

    code: str
    message: str


def about(subject: object, notices: Iterable[Notice]) -> list[Notice]:
    """Led by a symbol, a model or a date, for a result that covers several."""
    return [Notice(notice.code, f"{subject}: {notice.message}") for notice in notices]


class TailcastWarning(UserWarning):
    """How the Python interface shows a notice."""
