"""After absorb(), each result is that of the model with indicators, or is refused."""

import re

import numpy as np
import pytest
from registered import observe, sample

MODELS = [
    "regress y x w {},",
    "ivregress 2sls y x (w = z1 z2) {},",
    "ivregress liml y x (w count = z1 z2 z3) {}, small",
    "poisson visits x w {}, exposure(pw)",
    "cfregress y x (w = z1 z2) {},",
    "cfregress y x (w = z1, interact(x)) (count = z3, poisson) {}, cfinteract",
    "tsri y x (w = z1, interact(x)) {},",
    "tsri visits x (w = z1) {}, family(poisson)",
    "tsri visits x (count = z3, poisson interact(x)) {}, family(poisson)",
]
# Each with its indicators. Groups of `lone` have a single row.
EFFECTS = {
    "wave": "i.wave",
    "block g#d half": "i.block i.g#i.d i.half",
    "g##c.trend lone": "i.g##c.trend i.lone",
}
FURTHER = ["margins, dydx(x)", "margins, at(x = 1)", "margins, over(band)", "margins if t < 99"]
# The constant is the effects' mean, and the model test leaves them out.
_OTHERWISE = r"_cons|r\(at\)|^e\((F|chi2|p|df_m|k|ic|df_a)\)|^testparm|^margins, dydx\(trend"
# These must be given, not refused.
_REQUIRED = r"_b\[(\w+:)?x]|^estat (firststage|endogenous|overid|ic):"
_MARGINS = r"|^margins(, dydx\(x\))?: r\([bV]"


def same(name, actual, expected):
    """To six digits; a prediction near zero is judged against the typical one."""
    floor = 1e-6 * np.nanmean(np.abs(actual)) if name.startswith("predict") else 1e-8
    return np.allclose(actual, expected, 2e-6, floor, equal_nan=True)


def results(stata, line):
    stata.load(**sample(), lone=np.minimum(np.arange(500), 3) * 1.0)
    stata.run("replace visits = 1 in 1/3\nreplace count = 1 in 1/3")
    stata.run("generate block = floor(cl / 8)\ngenerate half = t < 250")
    return observe(stata, line, FURTHER)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("effects", "weights", "vce"),
    [
        ("wave", "", ""),
        ("block g#d half", "[fw=fw]", "vce(cluster cl)"),
        ("g##c.trend lone", "[pw=pw]", "vce(robust)"),
    ],
)
def test_absorbing_equals_indicators(stata, model, effects, weights, vce):
    expected = results(stata, f"{model.format(f'{EFFECTS[effects]} {weights}')} {vce}")
    actual = results(stata, f"{model.format(weights)} {vce} absorb({effects})")
    refused = {name.split(":")[0] for name in actual if name.endswith(": refused")}
    # tsri's interactions make a margin depend on each of the first stage's effects.
    pattern = _REQUIRED + _MARGINS * (not re.match("tsri.*interact", model))
    required = {n for n in expected if re.search(pattern, n) and not n.endswith("refused")}
    # A robust variance of so many indicators is singular, and e(rank) counts them all the same.
    otherwise = _OTHERWISE + r"|e\(rank|estat ic" * bool(vce)
    # Without clusters, estat iv charges for absorbed effects; test_iv_many_effects.py checks how.
    otherwise += r"|^estat iv: r\(iv_overid" * ("cluster" not in vce)
    assert required <= actual.keys(), sorted(required - actual.keys())
    different = {
        name: (value, expected.get(name))
        for name, value in actual.items()
        if not re.search(otherwise, name) and name.split(":")[0] not in refused
        if not same(name, value, expected.get(name, np.inf))
    }
    assert not different, ", ".join(different)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["bootstrap, reps(5) seed(1)", "jackknife, cluster(wave)"])
def test_resampling_equals_that_with_indicators(stata, model, method):
    stata.load(**sample()).run(f"{method} double: {model.format('i.g i.d')}")
    expected = stata.value("_se[x]")
    stata.run(f"{method} double: {model.format('')} absorb(g d)")
    assert stata.value("_se[x]") == pytest.approx(expected, rel=1e-5)
