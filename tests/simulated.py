"""Seeded data with known parameters, and numerical tools to check estimators against."""

import numpy as np
from scipy import special


def endogenous_data(n=600, seed=0):
    """One error, v, makes a continuous, a binary, a fractional and a count regressor endogenous."""
    rng = np.random.default_rng(seed)
    x, z1, z2, z3, v, other, noise = rng.normal(size=(7, n))
    w = 0.5 * x + 0.8 * z1 + 0.4 * z2 + v
    d = (0.2 + 0.3 * x + z2 + 0.5 * v + 0.85 * other > 0) * 1.0
    return {
        "x": x,
        "z1": z1,
        "z2": z2,
        "z3": z3,
        "w": w,
        "d": d,
        "share": special.ndtr(0.3 * x + 0.6 * z3 + 0.5 * v),
        "count": rng.poisson(np.exp(0.2 * x + 0.4 * z3 + 0.3 * v)),
        "y": 1 + 0.5 * x + w + 0.7 * d + 0.6 * v + noise * (1 + 0.3 * np.abs(x)),
        "yes": (0.3 * x + 0.4 * w + 0.5 * v + noise > 0) * 1.0,
        "visits": rng.poisson(np.exp(0.2 + 0.2 * x + 0.3 * w + 0.3 * v)),
        "g": rng.integers(1, 4, n),
        "cl": rng.integers(0, 40, n),
        "fw": rng.integers(1, 4, n),
        "pw": rng.uniform(0.5, 3, n),
        "t": np.arange(n),
    }


def matrix_of(data, *names, constant=True):
    columns = [np.asarray(data[name], dtype=float) for name in names]
    return np.column_stack(columns + [np.ones(len(columns[0]))] * constant)


def jacobian(function, at, step=1e-6):
    """Central differences; the last axis is the parameter."""
    slopes = [(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(len(at))]
    return np.stack(slopes, axis=-1)


def close(actual, expected, rtol=1e-7, atol=1e-10):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)


def coverage(stata, draw, command, name, truth, replications=300):
    """The share of seeded samples whose 95% interval holds the truth."""
    hits = 0
    for seed in range(replications):
        stata.load(**draw(np.random.default_rng(seed))).run(f"quietly {command}")
        hits += abs(stata.value(f"(_b[{name}] - {truth}) / _se[{name}]")) < 1.959964
    return hits / replications


def about_95_percent(share, replications=300):
    """Within three binomial standard errors."""
    return abs(share - 0.95) < 3 * np.sqrt(0.95 * 0.05 / replications)
