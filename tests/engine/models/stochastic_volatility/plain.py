"""The filter's twin: one row and one node at a time, in float64 with the library's exp and erfc.

It is also the peer in the benchmark, so it is compiled, keeps its tables, and drops the same rows and nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import poisson

from tailcast.numerics.kernels import inline, kernel

H = 1 / 252


class Plain(NamedTuple):
    log_likelihoods: np.ndarray
    jump_probability: np.ndarray
    variances: np.ndarray
    weights: np.ndarray


def plain_filter(p, vol_scale, returns, refine=1, cuts=(30.0, 17.0)):
    ds = np.clip(p.sigma * math.sqrt(H * (1 - p.rho**2)) / 2, vol_scale / 64, vol_scale / 16) / refine
    v = ((np.arange(640 * refine) + 0.5) * ds) ** 2
    chances = np.append(poisson.pmf(range(4), p.omega * H), poisson.sf(3, p.omega * H)) if p.omega else np.ones(1)
    n = np.arange(len(chances))[:, None]
    gamma_mean, gamma_variance = p.nu * (n - n ** (1 / 3)), p.nu**2 * (n - n ** (2 / 3))
    growth = math.exp(p.alpha + p.delta**2 / 2) / (1 - p.rho_z * p.nu) - 1
    y_mean = (p.mu - v / 2 - p.omega * growth) * H + n * p.alpha + p.rho_z * gamma_mean
    y_variance = v * H + n * p.delta**2 + p.rho_z**2 * gamma_variance
    v_mean = v + p.kappa * (p.theta - v) * H + gamma_mean
    beta = (p.sigma * p.rho * v * H + p.rho_z * gamma_variance) / y_variance
    v_variance = p.sigma**2 * v * H + gamma_variance - beta**2 * y_variance
    v_variance = np.maximum(v_variance, ds**2 * np.maximum(1.44 * v_mean, 2.56 * v))
    log_height = np.log(chances[:, None] / np.sqrt(2 * math.pi * y_variance))
    table = np.stack([y_mean, y_variance, v_mean, beta, v_variance, log_height], axis=-1)

    place = np.interp(p.theta + p.omega * p.nu / p.kappa, v, np.arange(len(v)))
    weights = np.maximum(1 - np.abs(np.arange(len(v)) - place), 0)
    daily = _run(table, p.nu * n[:, 0] ** (1 / 3), p.rho_z, v, ds, weights, np.array(returns), cuts)
    return Plain(*daily, v, weights)


@inline
def _times_mills(exponent, z):
    """exp(exponent) Phi(z) / phi(z)."""
    if z < -25:
        return math.exp(exponent) * (1 - 1 / z**2 + 3 / z**4) / -z
    return math.exp(exponent + z * z / 2) * math.erfc(-z / math.sqrt(2)) * math.sqrt(math.pi / 2)


@kernel
def _run(table, scales, rho_z, v, ds, u, returns, cuts):
    daily, new, logs = np.empty((2, len(returns))), np.zeros(len(v)), np.empty(len(v))
    heights, tops = np.empty((len(table), len(v))), np.empty((len(table), len(v)))
    first, stop = 0, len(v)
    for day in range(len(returns)):
        best = -math.inf
        for i in range(first, stop):
            logs[i] = math.log(u[i]) if u[i] > 0 else -math.inf
            for n in range(len(table)):
                r, s = returns[day] - table[n, i, 0], table[n, i, 1]
                top = heights[n, i] = logs[i] + table[n, i, 5] - r * r / (2 * s)
                if scales[n] == 0:
                    top -= min(table[n, i, 2] + table[n, i, 3] * r, 0) ** 2 / (2 * table[n, i, 4])
                elif rho_z * r / s > 1 / scales[n]:
                    top += (rho_z * r / s - 1 / scales[n]) ** 2 * s / (2 * rho_z**2)
                tops[n, i], best = top, max(best, top)

        low, high, total, calm = len(v), 0, 0.0, 0.0
        for n in range(len(table)):
            cut = cuts[min(n, 1)]
            for i in range(first, stop):
                if tops[n, i] < best - cut:
                    continue
                r, s, q, height = returns[day] - table[n, i, 0], table[n, i, 1], table[n, i, 4], heights[n, i] - best
                m, factor = table[n, i, 2] + table[n, i, 3] * r, 1 / math.sqrt(2 * math.pi * q)
                reach, push, z0, z1 = math.sqrt(2 * q * (max(tops[n, i] - best, height) + cut)), 0.0, 0.0, 0.0
                if scales[n] > 0:
                    g, a, b = 1 - table[n, i, 3] * rho_z, rho_z**2 / s, rho_z * r / s - 1 / scales[n]
                    root, norm = math.sqrt(b * b + 2 * a * (height + cut)), math.sqrt(a + g * g / q)
                    push = g * ((b + root) / a if b > 0 else 2 * (height + cut) / (root - b))
                    z0, z1, factor = b / norm, g / (q * norm), factor / (scales[n] * norm)
                start = int(math.sqrt(max(m - reach + min(push, 0), 0)) / ds + 0.5)
                end = min(max(int(math.sqrt(max(m + reach + max(push, 0), 0)) / ds + 0.5), 1), len(v))
                low, high, sharpness = min(low, start), max(high, end), 1 / (2 * q)
                for j in range(start, end):
                    exponent = height - (v[j] - m) ** 2 * sharpness
                    density = _times_mills(exponent, z0 + z1 * (v[j] - m)) if scales[n] > 0 else math.exp(exponent)
                    mass = density * factor * (2 * j + 1) * ds * ds
                    new[j] += mass
                    total += mass
            calm = total if n == 0 else calm

        daily[0, day], daily[1, day] = best + math.log(total), 1 - calm / total
        for j in range(min(first, low), max(stop, high)):
            u[j], new[j] = new[j] / total, 0.0
        first, stop = low, high
    return daily
