import math
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tailcast.numerics.elementary import clip, exp, log, quarter_sine
from tailcast.numerics.kernels import kernel
from tailcast.numerics.memory import gather, load, store
from tailcast.numerics.vector import any_lane, polynomial, sqrt, where

TABLE = np.arange(100.0) ** 2


@kernel
def apply_all(x, table, out):
    for first in range(0, len(x), 8):
        lanes = load(x, first, 8)
        store(out, (0, first), exp(lanes))
        store(out, (1, first), log(lanes))
        store(out, (2, first), quarter_sine(lanes))
        store(out, (3, first), clip(lanes, -1, 2.0))
        store(out, (4, first), where((lanes < 0) | (lanes >= 3), sqrt(abs(lanes)), 1 - -lanes / 2))
        store(out, (5, first), polynomial(lanes, (1.0, 2.0, 3.0, 4.0, 5.0)))
        store(out, (6, first), gather(table, where((lanes >= 0) & (lanes <= 99), lanes, 0)))
        out[7, first] = any_lane(lanes > 5)


def results(x):
    out = np.zeros((8, len(x)))
    apply_all(np.array(x, dtype=float), TABLE, out)
    return out


def test_exp_log_and_sine_match_the_c_library():
    x = np.linspace(-700, 700, 80_000)
    assert_allclose(results(x)[0], np.exp(x), rtol=1e-15)
    x = np.concatenate([np.geomspace(1e-300, 1e300, 40_000), np.linspace(0.5, 2, 40_000)])
    assert_allclose(results(x)[1], np.log(x), rtol=1e-15)
    x = np.linspace(-1, 1, 8000)
    assert_allclose(results(x)[2], np.sin(x * math.pi / 2), rtol=1e-15)


def test_bad_arguments_never_give_a_plausible_number():
    out = results([np.nan, np.inf, -np.inf, 0, -1, 1e-320, 800, -800])
    assert np.isnan(out[0, 0])
    assert (out[0, [1, 6]] > 1e307).all()
    assert ((out[0, [2, 7]] > 0) & (out[0, [2, 7]] < 1e-307)).all()
    assert np.isnan(out[1, [0, 1, 2, 3, 4, 5, 7]]).all()
    assert np.isnan(out[3, 0])


def test_operators_work_by_lane():
    x = np.linspace(-4, 7.5, 24)
    out = results(x)
    assert_array_equal(out[3], np.clip(x, -1, 2))
    assert_allclose(out[4], np.where((x < 0) | (x >= 3), np.sqrt(abs(x)), 1 + x / 2))
    assert_allclose(out[5], np.polyval([5, 4, 3, 2, 1], x))
    assert_array_equal(out[6], TABLE[np.maximum(x, 0).astype(int)])
    assert out[7, ::8].tolist() == [0, 0, 1]


def test_the_same_functions_run_in_plain_python():
    assert polynomial(2.0, (1.0, 2.0, 3.0)) == 17
    assert quarter_sine(1 / 3) == pytest.approx(0.5)
    assert clip(5.0, 0.0, 1.0) == where(any_lane(True), 1.0, 2.0)


def test_kernels_are_right_without_wide_registers():
    """Numba's generic CPU has neither AVX nor fused multiply-add."""
    chosen = "match_the_c_library or by_lane or follow_their_laws or (lanes_equal_the_twin and garch-sd)"
    files = [__file__, "tests/engine/numerics/test_noise.py", "tests/engine/models/test_garch_and_ewma.py"]
    files += ["tests/engine/numerics/test_single.py", "tests/engine/models/stochastic_volatility/test_filter.py"]
    chosen += " or test_single.py or filter_equals_its_twin"
    command = [sys.executable, "-m", "pytest", "-q", "-n0", "-p", "no:cacheprovider", *files, "-k", chosen]
    run = subprocess.run(command, env=os.environ | {"NUMBA_CPU_NAME": "generic"}, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
