"""With irrelevant instruments, the robust tests reject a true null about 5% of the time."""

import os

import numpy as np
import pytest

from stata_cf.postestimation.weak_robust import WeakRobust

from simulated import about_95_percent

# docs/weak_instruments.md gives the rates with more; pytest -s prints them.
REPLICATIONS = int(os.environ.get("STATA_CF_SIZE_ROUNDS", "80"))
SIZE, EFFECT = 3, 0.3


def draw(rng, n_clusters):
    """Instruments and errors are both correlated within clusters. Group effects enter w."""
    cl, group = np.arange(n_clusters * SIZE) // SIZE, np.arange(n_clusters * SIZE) % 15
    shared, own = rng.normal(size=(4, n_clusters))[:, cl], rng.normal(size=(4, len(cl)))
    z1, z2, v, noise = (shared + own) / np.sqrt(2)
    level = np.linspace(-0.5, 0.5, 15)[group]
    return {
        "cl": cl,
        "group": group,
        "z1": z1,
        "z2": z2,
        "w": v,
        "grouped": v + level,
        "y": EFFECT * v + 0.8 * v + noise,
        "yes": EFFECT * v + 0.5 * v + noise > 0,
        "count": rng.poisson(np.exp(1 + EFFECT * v + 0.2 * v + 0.2 * noise)),
        "ya": EFFECT * (v + level) + level + 0.8 * v + noise,
        "counta": rng.poisson(np.exp(EFFECT * (v + level) + level + 0.3 * v + 0.2 * noise)),
    }


def p_values(stata, fit, seed):
    # The sandwich has no small-sample factor: with 150 clusters, Poisson with effects rejects 8%.
    n_clusters = 900 if "counta" in fit else 150
    stata.load(**draw(np.random.default_rng(seed), n_clusters)).run(
        f"quietly {fit} vce(cluster cl)"
    )
    estimate = stata.session.e.estimate
    # As estat weakrobust tests, without the time that its confidence sets take.
    robust = WeakRobust(estimate, estimate.fit)
    found = [robust.anderson_rubin.test(np.array([EFFECT])).p]
    return found if "gmm" in fit else [*found, robust.conditional_lr().test(EFFECT)[1]]


@pytest.mark.parametrize(
    "fit",
    [
        "ivregress 2sls ya (grouped = z1 z2), absorb(group)",
        "cfprobit yes (w = z1 z2),",
        "tsri count (w = z1 z2), family(poisson)",
        "tsri counta (grouped = z1 z2), family(poisson) absorb(group)",
        # The tests do not use the estimates, which need not converge without instruments.
        "ivprobit yes (w = z1 z2), iterate(0)",
        "ivtobit y (w = z1 z2), ll(0) iterate(0)",
        "ivpoisson cfunction count (w = z1 z2),",
        "ivpoisson gmm count (w = z1 z2), multiplicative onestep conv_maxiter(0)",
    ],
)
def test_size(stata, fit):
    found = np.array([p_values(stata, fit, seed) for seed in range(REPLICATIONS)])
    rejected = (found < 0.05).mean(axis=0)
    print(fit, rejected)
    assert all(about_95_percent(1 - share, REPLICATIONS) for share in rejected), rejected
    # The whole distribution says more than its tail can in so few samples.
    assert (abs(found.mean(axis=0) - 0.5) < 3 / np.sqrt(12 * REPLICATIONS)).all()
