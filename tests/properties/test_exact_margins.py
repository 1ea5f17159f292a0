"""Margins by exact derivatives equal those by numerical ones."""

import numpy as np
import pytest
from registered import sample

from stata_cf.postestimation import margins

X = "c.x##c.z3 c.x#c.x i.g"
FITS = [
    f"regress y {X}",
    f"logit yes {X} [fw=fw]",
    f"poisson visits {X}, offset(z3)",
    f"cfprobit yes {X} (w = z1 z2, interact(z3))",
    f"tsri visits {X} (w = z1 z2), family(poisson)",
    f"ivpoisson cfunction visits {X} (w = z1 z2)",
    f"eregress y {X}, endogenous(w = z1 z2) entreat(d = z1 z2, povariance)",
    f"eprobit yes {X}, extreat(d)",
]
REQUESTS = ["g", ", dydx(*)", ", dyex(x) at(z3 = (0 1))", ", eydx(x g) over(fw)"]


@pytest.mark.parametrize("fit", FITS)
def test_exact_derivatives_equal_numerical(stata, monkeypatch, fit):
    stata.load(**sample()).run("replace y = y + 100")
    stata.run(fit)
    lines = [f"margins {request}" for request in REQUESTS]
    lines += ["estat teffects", "estat teffects, atet"] * ("treat" in fit)

    def results():
        for line in lines:
            stata.run(line)
            yield stata.matrix("r(b)"), stata.matrix("r(V)")

    exact = list(results())
    monkeypatch.setattr(margins, "terms_of", lambda *_, **__: [])
    for line, (b, V), (numerical_b, numerical_V) in zip(lines, exact, results(), strict=True):
        np.testing.assert_allclose(b, numerical_b, 1e-7, 1e-10, err_msg=line)
        np.testing.assert_allclose(V, numerical_V, 0, 1e-5 * V.max(), err_msg=line)
