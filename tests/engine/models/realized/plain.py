"""Slow, obvious twins of the realized models' kernels."""

import numpy as np

from tailcast.models.realized.dynamics import at, day_moments, gap_moments, square_recursion


def moments(p, n, r, rv, bv):
    """All twelve of `rv-svjl`, by moment and day."""
    day, q, median = day_moments(p), p.jump_rate * p.jump_sd**2, np.median(bv)
    (a, b), (alpha, beta) = day.total_mean, day.end_mean
    y = rv - q
    z = (rv**2 - 3 * p.jump_rate * p.jump_sd**4) / (1 + 2 / n) - 2 * q * rv + q**2
    _, pure_gap, pure_bv = gap_moments(1.0, 0.0, 0.0, n)
    k0, rows = pure_gap / pure_bv, []
    for t in range(22, len(rv) - 1):
        s, c = bv[t - 5 : t].mean() + 0.1 * median, bv[t] / p.bv_ratio
        g1, g2, g3 = gap_moments(bv[t - 1] / p.bv_ratio, p.jump_rate, p.jump_sd, n)
        leverage = p.rho * p.sigma * (alpha * (y[t] - b) + a * p.theta * (a - alpha))
        e1 = (y[t + 1] - alpha * y[t] - beta) / s
        e2 = (z[t + 1] - alpha**2 * z[t] - at(square_recursion(day), y[t])) / s**2
        e3 = ((r[t] - r.mean()) * (rv[t + 1] - s) - leverage) / s**1.5
        e4 = (rv[t] - c - g1) / (s + median)
        e5 = ((rv[t] - c) ** 2 - k0 * c**2 - (g2 - k0 * g3)) / (s + median) ** 2
        instruments = [1, bv[t - 1] / s, s / (s + median)]
        rows.append([*np.outer([e1, e2, e3], instruments).ravel(), e4, e4 * instruments[2], e5])
    return np.transpose(rows)


def newey_west(daily):
    centred, days = daily - daily.mean(axis=1, keepdims=True), daily.shape[1]
    lags, total = int(4 * (days / 100) ** (2 / 9)), centred @ centred.T
    for lag in range(1, lags + 1):
        product = centred[:, lag:] @ centred[:, :-lag].T
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return total / days


def last_belief(p, n, r, rv, bv):
    """The filter as a Kalman update on two observations."""
    day, q = day_moments(p), p.jump_rate * p.jump_sd**2
    a, alpha = day.total_mean.slope, day.end_mean.slope
    mean, variance = p.theta, p.sigma**2 * p.theta / (2 * p.kappa)
    for t in range(len(rv)):
        f, w = at(day.total_mean, mean), a * a * variance + at(day.total_variance, mean)
        seen = bv[t] / p.bv_ratio - q + gap_moments(f, p.jump_rate, p.jump_sd, n)[0] if q else rv[t]
        between = at(day.return_with_total, mean)
        links = np.array([alpha * a * variance + at(day.end_with_total, mean), at(day.return_with_end, mean)])
        gains = np.linalg.solve([[w + p.obs_noise * (f * f + w), between], [between, f + q]], links)
        mean, variance = at(day.end_mean, mean), alpha**2 * variance + at(day.end_variance, mean)
        if not np.isnan(rv[t]):
            mean, variance = max(mean + gains @ [seen - f, r[t]], mean / 4), variance - gains @ links
    return mean, variance


def cdf(p, mean, variance, horizon, x):
    """Gil-Pelaez's inversion of the characteristic function as it is usually printed."""
    step = 0.02 / np.sqrt(horizon * (mean + p.theta))
    u = step * (np.arange(50_000) + 0.5)
    k = p.kappa - 1j * p.rho * p.sigma * u
    d = np.sqrt(k**2 + p.sigma**2 * u**2)
    g, e = (k - d) / (k + d), np.exp(-d * horizon)
    loading = (k - d) / p.sigma**2 * (1 - e) / (1 - g * e)
    exponent = p.kappa * p.theta / p.sigma**2 * ((k - d) * horizon - 2 * np.log((1 - g * e) / (1 - g)))
    exponent += p.jump_rate * horizon * (np.exp(-(p.jump_sd**2) * u**2 / 2) - 1)
    exponent -= mean**2 / variance * np.log(1 - loading * variance / mean)
    return 0.5 - step / np.pi * np.sum(np.exp(exponent - 1j * u * x / np.sqrt(p.overnight_scale)).imag / u)
