"""The jump filters in plain NumPy: all 51 terms, in logs, with the information matrix inverted as written."""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats

COUNTS = np.arange(51)


def day(p, h, chi, x):
    a, k = p.lambda_z - 0.5, p.lambda_y - np.expm1(p.mu + p.tau2 / 2)
    shock = x - a * h - k * chi
    v, e = h + COUNTS * p.tau2, shock - COUNTS * p.mu
    terms = stats.poisson.logpmf(COUNTS, chi) + stats.norm.logpdf(e, scale=np.sqrt(v))
    scores = np.stack([h / (2 * v) * (e**2 / v + 2 * a * e - 1), chi * k * e / v + COUNTS - chi], axis=1)
    return SimpleNamespace(
        a=a, k=k, shock=shock, v=v, e=e, scores=scores, log=special.logsumexp(terms), odds=special.softmax(terms)
    )


def scaled_scores(p, h, chi, d, joint, damped):
    cross = h * chi * d.a * d.k / d.v * joint
    matrix = [[h**2 * (1 + 2 * d.a**2 * d.v) / (2 * d.v**2), cross], [cross, chi * (1 + chi * d.k**2 / d.v)]]
    natural = np.linalg.solve(np.moveaxis(np.array(matrix), 2, 0), d.scores[..., None])[..., 0]
    if damped:
        spread, damping = h + chi * p.tau2, h / (d.v * (1 + p.mu**2 * COUNTS**2))
        natural *= np.stack([damping * h**2 / ((1 + spread) * spread**2), damping], axis=1)
    return d.odds @ natural


def score_update(p, h, chi, d, damped):
    s_psi, s_delta = scaled_scores(p, h, chi, d, hasattr(p, "beta_psi_delta"), damped)
    psi = p.omega_psi + p.alpha_psi * s_psi + p.beta_psi * (np.log(h) - p.omega_psi)
    delta = np.log(chi)
    if hasattr(p, "omega_delta"):
        gap = np.log(chi) - p.omega_delta
        psi += p.gamma_psi * s_delta + getattr(p, "beta_psi_delta", 0) * gap
        delta = p.omega_delta + p.alpha_delta * s_delta + p.beta_delta * gap + p.gamma_delta * s_psi
        delta += getattr(p, "beta_delta_psi", 0) * (np.log(h) - p.omega_psi)
    return np.exp(min(psi, np.log(10 * h))), np.exp(min(delta, np.log(10 * chi)))


def garch_update(p, h, chi, d):
    if hasattr(p, "chi"):
        return p.omega_z + p.beta_z * h + p.alpha_z * (d.shock - p.c_z * h) ** 2 / h, chi
    z = d.odds @ (h / d.v * d.e)
    y = d.shock - z
    return (
        p.omega_z + p.beta_z * h + p.alpha_z * (z - p.c_z * h) ** 2 / h + p.gamma_z * y**2 - 2 * p.kappa_z * y,
        p.omega_y + p.beta_y * chi + p.alpha_y * (z - p.c_y * h) ** 2 / h + p.gamma_y * y**2 - 2 * p.kappa_y * y,
    )


def filtered(parameters, returns, damped=True):
    """Each day's log density, jump probability and next intensity."""
    p = SimpleNamespace(**parameters)
    h, chi, rows = p.h1, parameters.get("chi") or p.chi1, []
    for x in returns:
        d = day(p, h, chi, x)
        h, chi = score_update(p, h, chi, d, damped) if hasattr(p, "omega_psi") else garch_update(p, h, chi, d)
        h, chi = np.clip(h, 1e-8, 1), np.clip(chi, 1e-6, 10)
        rows.append((d.log, 1 - d.odds[0], chi))
    return np.array(rows).T
