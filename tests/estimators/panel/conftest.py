import numpy as np
import pytest


@pytest.fixture
def panel():
    """Unbalanced and shuffled; `fixed` and the weights do not vary within panels."""
    rng = np.random.default_rng(5)
    ids, times = np.divmod(rng.permutation(360)[:290], 6)
    effect, fixed = rng.normal(size=(2, 60))[:, ids]
    x, z, z2, v, noise = rng.normal(size=(5, len(ids))) + rng.normal(size=(5, 60))[:, ids] / 2
    w = 0.5 * x + z + 0.5 * z2 + v + 0.5 * effect
    y = 1 + 0.5 * x + w + 0.3 * fixed + effect + 0.5 * v + noise
    return {
        "id": 3 * ids + 7,
        "t": times,
        "x": x,
        "z": z,
        "z2": z2,
        "w": w,
        "fixed": fixed,
        "y": y,
        "yes": (y > 1) * 1.0,
        "visits": rng.poisson(np.exp(y / 4)),
        "d": (z2 + v + 0.3 * x > -0.3) * 1.0,
        "region": ids // 3,
        "fw": rng.integers(1, 4, 60)[ids],
        "aw": rng.uniform(0.5, 3, 60)[ids],
    }


@pytest.fixture
def xt(stata, panel):
    """A session that holds `panel`, declared and sorted."""
    stata.load(**panel).run("xtset id t")
    return stata


@pytest.fixture
def table(panel):
    """The same rows in the same order, for pandas."""
    import pandas as pd

    return pd.DataFrame(panel).assign(one=1.0).set_index(["id", "t"]).sort_index()
