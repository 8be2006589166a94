"""The promise that a draw solves its equations to 0.001 posterior standard deviations."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bpslib as bp
from bpslib.numerics.linear import square_root
from bpslib.numerics.links import LINKS

# For each link: pi, 1 - pi and the derivative of pi.
CURVES = {
    "logit": lambda t: (special.expit(t), special.expit(-t), 0.25 / np.cosh(t / 2) ** 2),
    "probit": lambda t: (
        special.ndtr(t),
        special.ndtr(-t),
        np.exp(-t * t / 2) / (2 * np.pi) ** 0.5,
    ),
    "cloglog": lambda t: (-np.expm1(-np.exp(t)), np.exp(-np.exp(t)), np.exp(t - np.exp(t))),
}

CASES = {
    "no covariate": {"n": 300, "response": "1"},
    "small": {"n": 60, "response": "a + b"},
    "the paper's size": {"n": 500, "response": "a + b"},
    "large": {"n": 4000, "response": "a + b"},
    "few respond": {"n": 1500, "response": "a + b", "intercept": -2.0},
    "nearly all respond": {"n": 1500, "response": "a", "intercept": 4.0},
    "heavy tails": {"n": 2000, "response": "a + heavy"},
    "a rare category": {"n": 2000, "response": "a + rare"},
    "many terms": {"n": 1200, "response": "a + b + C(group) + rare"},
    "few clusters": {"n": 2000, "response": "a + b", "clusters": 4},
    "many clusters": {"n": 2000, "response": "a + b", "clusters": 40},
}


def synthetic(link, n, response, intercept=0.7, clusters=None, seed=1):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n)})
    data["heavy"], data["group"] = rng.standard_t(1.5, n), rng.integers(12, size=n)
    data["rare"], data["w"] = np.arange(n) < 20, rng.lognormal(0, 0.5, n)
    data["psu"] = rng.integers(clusters or 1, size=n)
    responded = rng.random(n) < special.expit(intercept + 0.5 * data.a)
    responded[:20] = np.arange(20) >= 2
    data["y"] = (1000 + 3 * data.a + data.b + rng.normal(size=n)).where(responded)
    design = bp.Design("w", cluster="psu") if clusters else None
    return bp.CrossSection(data, "y", response, link, design=design)


def errors(sample, draws, seed=1):
    """Return each draw's largest distance from its exact root, in standard deviations."""
    system, rng = sample.identified("bps"), np.random.default_rng(seed)
    eta = rng.standard_normal((draws, len(system.names))) @ square_root(system.covariance).T
    if np.isfinite(system.df):
        eta *= np.sqrt(system.df / rng.chisquare(system.df, (draws, 1)))
    zetas, blame = system.invert(eta)
    found = zetas[blame == ""] @ system.basis.T
    eta = eta[blame == ""] @ np.linalg.inv(system.basis)  # on the scale of the user's columns

    x = np.column_stack([np.ones(sample.n), sample.covariates()])
    d, delta = sample.design_weights / sample.design_weights.sum(), sample.responded
    curve, exact = CURVES[sample.link.name], found.copy()

    def slope(t):
        yes, no, density = curve(t.clip(-30, 6 if sample.link.name == "cloglog" else 30))
        return d * np.where(delta, density / yes, -density / no)

    for zeta, target in zip(exact, eta, strict=True):
        for _ in range(20):  # Newton's method, in double precision and one draw at a time
            t = x @ zeta[:-1]
            here = slope(t)
            jacobian = (x.T * (slope(t + 1e-6) - here)) @ x / 1e-6
            step = np.linalg.solve(jacobian, here @ x - target[:-1])
            zeta[:-1] -= step
            if np.abs(x @ step).max() < 1e-4:
                break
        w = d[delta] / curve(x[delta] @ zeta[:-1])[0]
        zeta[-1] = (w @ sample.y[delta] - target[-1]) / w.sum()
    sd = stats.iqr(exact, axis=0, scale="normal")  # a few far draws must not excuse the rest
    return (np.abs(found - exact) / sd).max(axis=1)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("case", CASES)
def test_draws_are_within_a_thousandth_of_a_standard_deviation_of_their_roots(case, link):
    found = errors(synthetic(link, **CASES[case]), draws=500)
    assert len(found) > 400
    assert found.max() < 0.001
