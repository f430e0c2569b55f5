import numpy as np
from scipy import stats

from tailcast.numerics.kernels import kernel
from tailcast.numerics.memory import store
from tailcast.numerics.noise import (
    PATH_LANES,
    exponential,
    noise_of,
    normal,
    poisson,
    single_normal,
    student_t,
    uniform,
)
from tailcast.numerics.precision import widened

PATHS = 160_000


@kernel
def fill(seed, day, out):
    for first in range(0, out.shape[1], PATH_LANES):
        noise = noise_of(seed, day, first)
        store(out, (0, first), uniform(noise, 0))
        store(out, (1, first), normal(noise, 1))
        store(out, (2, first), exponential(noise, 2))
        store(out, (3, first), student_t(noise, 3, 4.5))
        store(out, (4, first), poisson(noise, 4, 1.5))


def draws(seed=0, day=1):
    out = np.empty((5, PATHS))
    fill(seed, day, out)
    return out


def split_mix(key, position):
    word = (key + (position + 1) * 0x9E3779B97F4A7C15) % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return word ^ word >> 31


def test_uniforms_are_split_mix_streams():
    """Pins the numbers behind every seed, which users rely on across releases."""
    key = split_mix(split_mix(split_mix(42, 0), 3), 0)
    expected = [((split_mix(key, path) >> 12) + 0.5) / 2**52 for path in range(40)]
    assert draws(42, 3)[0, :40].tolist() == expected


def test_draws_follow_their_laws():
    *continuous, counts = draws()
    for sample, law in zip(continuous, (stats.uniform(), stats.norm(), stats.expon(), stats.t(4.5)), strict=True):
        assert stats.kstest(sample, law.cdf).pvalue > 0.001
        assert stats.binomtest(int((sample > law.ppf(0.999)).sum()), PATHS, 0.001).pvalue > 0.001
    expected = PATHS * np.diff([0, *stats.poisson.cdf(range(7), 1.5), 1])
    assert stats.chisquare(np.bincount(np.minimum(counts, 7).astype(int)), expected).pvalue > 0.001


def test_draws_days_seeds_and_paths_are_independent():
    base = draws()
    series = np.vstack([base, draws(day=2), draws(seed=1), np.roll(base, 1, axis=1)])
    for values in (series, abs(series - np.median(series, axis=1, keepdims=True))):
        correlations = np.corrcoef(stats.rankdata(values, axis=1)) - np.eye(len(values))
        assert abs(correlations).max() < 4.5 / np.sqrt(PATHS)


@kernel
def fill_single_normals(out):
    for first in range(0, len(out), PATH_LANES):
        store(out, first, widened(single_normal(noise_of(0, 1, first), 1)))


def test_single_precision_normals_are_the_same_draws():
    singles = np.empty(PATHS)
    fill_single_normals(singles)
    errors = np.abs(singles - draws()[1])
    assert errors.mean() < 2e-7
    assert errors.max() < 1e-4  # near 0, where the root magnifies the log's rounding
