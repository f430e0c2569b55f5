"""What may name an instrument."""

import unicodedata

from tailcast.errors import InputError

LONGEST_SYMBOL = 64


def check_symbol(text: str) -> str:
    """The symbol, trimmed and with its accents composed. It stays text, like `NA`, `0700` or `EUR/USD`."""
    symbol = unicodedata.normalize("NFC", text.strip(" "))
    if not 1 <= len(symbol) <= LONGEST_SYMBOL or not symbol.isprintable():
        shown = repr(text[:LONGEST_SYMBOL]) + "..." * (len(text) > LONGEST_SYMBOL)
        raise InputError("invalid_symbol", f"{shown} is not a symbol: use 1 to {LONGEST_SYMBOL} printable characters.")
    return symbol
