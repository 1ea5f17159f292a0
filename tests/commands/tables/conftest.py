import numpy as np
import pytest


@pytest.fixture
def stata(stata):
    """A session with a small endogenous-regressor data set."""
    rng, n = np.random.default_rng(7), 200
    z, w, u, e = rng.normal(size=(4, n))
    x, g = z + u, np.arange(n) % 3 + 1
    y = 1 + 2 * x - 0.2 * w + 0.3 * g + u + e
    stata.load(y=y, x=x, w=w, z=z, g=g, d=(y + 3 * rng.normal(size=n) > 1) * 1.0)
    stata.run(
        """
        label variable x "Schooling"
        label define g 1 "Low" 2 "Mid"
        label values g g
        """
    )
    return stata


@pytest.fixture
def posted(stata):
    """Two models whose every number is known, stored by eststo."""
    stata.run(
        r"""
        matrix b = (1.7465592, -49.512221, 1946.0687)
        matrix V = diag((.64135379^2, 86.156039^2, 3597.0496^2))
        matrix colnames b = x w _cons
        matrix colnames V = x w _cons
        matrix rownames V = x w _cons
        ereturn post b V, obs(74) dof(71) depname(price)
        eststo
        matrix b = (.01234567, 250)
        matrix V = diag((.002^2, 100^2))
        matrix colnames b = x _cons
        matrix colnames V = x _cons
        matrix rownames V = x _cons
        ereturn post b V, obs(60) depname(cost)
        eststo
        """
    )
    return stata
