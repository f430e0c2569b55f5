"""Whether what a page shows, trimmed and rounded, is what was really printed."""

import json
import re
from decimal import Decimal

import pytest

_CHANGING = {"fit_id", "data_age_days"}
_CHANGING_WORDS = re.compile(r"\b[0-9a-f]{24}\b|\d+ days old")
_NUMBER = re.compile(r"(-?[\d,]*\d\.\d+)")


def assert_shows(shown, printed):
    if shown.startswith("{"):
        _assert_part(json.loads(shown, parse_float=Decimal), json.loads(printed), "reply")
    elif shown:
        _assert_part(_words(shown, Decimal), _words(printed, float), printed)


def _words(text, number):
    parts = _NUMBER.split(_CHANGING_WORDS.sub("", text))
    return [number(part.replace(",", "")) if place % 2 else part.split() for place, part in enumerate(parts)]


def _assert_part(shown, real, where):
    if isinstance(shown, dict):
        assert shown.keys() <= real.keys(), f"{where}: {real}"
        for name in shown.keys() - _CHANGING:
            _assert_part(shown[name], real[name], f"{where}.{name}")
    elif isinstance(shown, list):
        assert len(shown) == len(real), f"{where}: {real}"
        for pair in zip(shown, real, strict=True):
            _assert_part(*pair, where)
    elif isinstance(real, float):
        # The relative part is for float32 kernels and for fits, whose last digits depend on the CPU.
        rounding = 10.0 ** Decimal(shown).as_tuple().exponent / 2
        assert real == pytest.approx(float(shown), abs=rounding + 1e-4 * abs(real)), where
    else:
        assert real == shown, where
