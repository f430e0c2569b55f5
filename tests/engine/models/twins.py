"""The GARCH and EWMA filters, written slowly and plainly on SciPy's laws, with numerical scores."""

from types import SimpleNamespace

import numpy as np
from scipy import integrate, special, stats


def skew_t_log_density(y, h, nu, eps):
    c = special.gamma((nu + 1) / 2) / (special.gamma(nu / 2) * np.sqrt(nu * np.pi))
    b = 4 * c * nu / (nu - 1) * eps
    s = np.sqrt(h / (nu * (1 + 3 * eps**2) / (nu - 2) - b**2))
    x = y / s - b
    return np.log(c / s) - (nu + 1) / 2 * np.log1p((x / (1 - np.sign(x) * eps)) ** 2 / nu)


def skew_t_scores(y, h, nu, eps):
    """Central differences in the log variance, eps and nu."""
    at = skew_t_log_density
    return np.array(
        [
            (at(y, h * np.exp(1e-6), nu, eps) - at(y, h * np.exp(-1e-6), nu, eps)) / 2e-6,
            (at(y, h, nu, eps + 1e-6) - at(y, h, nu, eps - 1e-6)) / 2e-6,
            (at(y, h, nu + 1e-4, eps) - at(y, h, nu - 1e-4, eps)) / 2e-4,
        ]
    )


def expectation(function, nu, eps):
    """Of a function of a standardised skewed t return, on a fine grid."""
    u = np.linspace(-12, 12, 24_001)
    z = np.sinh(u)
    return integrate.trapezoid(function(z) * np.exp(skew_t_log_density(z, 1, nu, eps)) * np.cosh(u), u)


def garch(parameters, returns, first):
    p, g, level = SimpleNamespace(**parameters), first, 0.0
    for y in returns:
        h = g * np.exp(level)
        yield skew_t_log_density(y, h, p.nu, p.eps)
        z = y / np.sqrt(h)
        if "gamma" in parameters:
            g = p.omega + g * (p.beta + (p.alpha + p.gamma * (z < 0)) * z**2)
        else:
            g = p.omega + g * (p.beta + p.alpha * (z - p.theta) ** 2)
            level = 0.998 * level + p.a_level * 2 * skew_t_scores(y, h, p.nu, p.eps)[0]


def ewma_normal(parameters, returns, h):
    for y in returns:
        yield stats.norm.logpdf(y, scale=np.sqrt(h))
        h += parameters["a_var"] * (y * y - h)


def scaled_scores(y, h, nu, eps):
    return skew_t_scores(y, h, nu, eps) / expectation(lambda z: skew_t_scores(z, 1, nu, eps) ** 2, nu, eps)


def ewma_t(parameters, returns, h):
    nu = parameters["nu"]
    for y in returns:
        yield stats.t.logpdf(y, nu, scale=np.sqrt(h * (nu - 2) / nu))
        for_variance, _, for_nu = scaled_scores(y, h, nu, 0)
        h *= 1 + parameters["a_var"] * for_variance
        nu = 2 + (nu - 2) * np.exp(np.clip(parameters["a_nu"] * for_nu / (nu - 2), -0.5, 0.5))


def ewma_skew_t(parameters, returns, h):
    nu, eps = parameters["nu"], parameters["eps"]
    for y in returns:
        yield skew_t_log_density(y, h, nu, eps)
        for_variance, for_eps, for_nu = scaled_scores(y, h, nu, eps)
        h *= np.exp(parameters["a_var"] * for_variance)
        eps = np.tanh(np.arctanh(eps) + parameters["a_eps"] * for_eps / (1 - eps**2))
        step = np.clip(parameters["a_nu"] * for_nu / (49 - (nu - 51) ** 2 / 49), -0.5, 0.5)
        nu = 51 + 49 * np.tanh(np.arctanh((nu - 51) / 49) + step)


def ewma_laplace(parameters, returns, h):
    u, v = np.maximum(returns[:250], 0).mean(), np.maximum(-returns[:250], 0).mean()
    for y in returns:
        p = 1 / (1 + np.sqrt(u / v))
        k = np.hypot(p, 1 - p)
        yield stats.laplace_asymmetric.logpdf(y, np.sqrt(p / (1 - p)), scale=np.sqrt(h * p * (1 - p)) / k)
        h += 2 * parameters["a_var"] * (np.sqrt(h) * k * abs(y) / (p if y < 0 else 1 - p) - h)
        u += (1 - parameters["beta_u"]) * (max(y, 0) - u)
        v += (1 - parameters["beta_v"]) * (max(-y, 0) - v)
