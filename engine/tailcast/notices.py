"""Warnings that travel with a result, where Python's `warnings` would get lost on the way to a client."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Notice:
    """Something the user should know about a result: a stable `code` for programs, a `message` for people."""

    code: str
    message: str


class TailcastWarning(UserWarning):
    """How the Python interface shows a notice."""
