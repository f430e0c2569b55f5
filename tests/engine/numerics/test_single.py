"""Float32 vectors: their functions, and sums and maxima across lanes."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erfcx

from tailcast.numerics.kernels import kernel
from tailcast.numerics.lanes import lane_max, lane_sum, pair_sums
from tailcast.numerics.memory import load, store
from tailcast.numerics.single import exp2, log2, mills_ratio
from tailcast.numerics.vector import maximum, sqrt, where


@kernel
def _functions(x, out):
    for first in range(0, len(x), 8):
        lanes = load(x, first, 8)
        store(out, (0, first), exp2(lanes))
        store(out, (1, first), log2(lanes))
        store(out, (2, first), mills_ratio(lanes))
        store(out, (3, first), where((lanes > -1) & (lanes < 3), sqrt(abs(lanes)) / 2, maximum(-lanes, 0.25)))


def functions(x):
    x = np.asarray(x, np.float32)
    out = np.empty((4, len(x)), np.float32)
    _functions(x, out)
    return x.astype(float), *out


def test_exp2_is_exact_to_rounding_and_flushes_to_zero():
    x, powers, *_ = functions(np.linspace(-109, 126, 80_000))
    assert_allclose(powers, np.exp2(x), rtol=3e-7)
    assert not functions([-126.6, -127, -128, -300, -1e7, -1e30, -3e38])[1].any()


def test_log2_is_exact_to_rounding():
    x, _, logs, *_ = functions(np.append(np.geomspace(2e-38, 1e37, 40_000), np.linspace(0.5, 2, 40_000)))
    assert_allclose(logs, np.log2(x), rtol=1.2e-7, atol=2e-7)


def test_the_mills_ratio_holds_far_into_the_tail():
    x, _, _, ratios, _ = functions(np.append(np.linspace(0, 12, 8000), np.geomspace(12, 1e20, 800)))
    assert_allclose(ratios, np.sqrt(np.pi / 2) * erfcx(x / np.sqrt(2)), rtol=5e-6)


def test_floats_mix_with_single_vectors_without_widening_them():
    x, *_, chosen = functions(np.linspace(-4, 4, 64))
    x = x.astype(np.float32)
    assert_array_equal(chosen, np.where((x > -1) & (x < 3), np.sqrt(np.abs(x)) / 2, np.maximum(-x, 0.25)))


@kernel
def _across(x, pairs):
    store(pairs, 0, pair_sums(load(x, 0, 8), load(x, 8, 8)))
    return lane_sum(load(x, 0, 8)), lane_sum(load(x, 0, 16)), lane_max(load(x, 0, 8)), lane_max(load(x, 0, 16))


def test_sums_and_maxima_take_every_lane_once():
    for shift in range(16):
        x, pairs = np.roll(2.0 ** np.arange(16) - 300, shift).astype(np.float32), np.empty(8, np.float32)
        assert _across(x, pairs) == (x[:8].sum(), x.sum(), x[:8].max(), x.max())
        assert_array_equal(pairs, x[::2] + x[1::2])
