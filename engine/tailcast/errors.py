"""Errors that a caller can act on. Each has a stable `code`, and a message that names cause and remedy."""


class TailcastError(ValueError):
    """The base of every error that tailcast raises on purpose."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class InputError(TailcastError):
    """A file, a series or an argument cannot be used as given."""


class LimitError(InputError):
    """The input is larger than a stated limit."""


class FitError(TailcastError):
    """The data do not support a fit of this model."""
