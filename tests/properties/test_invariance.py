"""How a model is typed must not change its answers, to six digits."""

import re

import numpy as np
import pytest
from registered import MODELS, observe, sample

from stata_cf.commands import builtin_commands

CASES = [(model, vce) for model in MODELS for vce in ("", *model.variances)]
# The path of the search.
_INCIDENTAL = r"e\((ic|iterations)\)"
_baselines = {}


def every_case(cases):
    return pytest.mark.parametrize(("model", "vce"), cases, ids=str)


def run(stata, line, change=""):
    stata.load(**sample()).run(f"{change}\nstset pw")
    return observe(stata, line)


def baseline(stata, line):
    if line not in _baselines:
        _baselines[line] = run(stata, line)
    return _baselines[line]


def assert_same(actual, expected, excused="$^"):
    assert not (unmatched := actual.keys() ^ expected.keys()), sorted(unmatched)
    different = {}
    for name, value in expected.items():
        if re.search(f"{_INCIDENTAL}|{excused}", name):
            continue
        # A number near zero is judged against its standard error, or its neighbours.
        size = expected.get(name.replace("_b[", "_se["), 0) if name[:3] == "_b[" else 0
        if name.startswith("predict") or name.endswith(("r(b)", "r(V)")):
            size = np.nanmean(np.abs(value))
        # A p-value far in the tail magnifies its statistic's last digit.
        floor = 1e-7 if re.search(r"\((p|p_\w+|\w+_p)\)$|results\)$", name) else 1e-12
        if not np.allclose(actual[name], value, 1e-6, 1e-6 * size + floor, equal_nan=True):
            different[name] = float(np.nanmax(np.abs(np.divide(actual[name], value) - 1)))
    assert not different, ", ".join(f"{name} {error:.0e}" for name, error in different.items())


def test_every_estimator_is_registered():
    commands = builtin_commands()
    estimators = {name for name in commands.names if commands.find(name)[0].estimator}
    assert estimators - {"eststo"} == {model.line.split()[0] for model in MODELS}


@every_case(CASES)
@pytest.mark.parametrize("factor", [1e9, 1e-9])
def test_units_do_not_matter(stata, model, vce, factor):
    expected = baseline(stata, model.typed(vce))
    change = f"replace x = x * {factor}\nreplace z1 = z1 / {factor}"
    actual = run(stata, model.typed(vce), change)
    for name in actual:
        if name.startswith(("_b[", "_se[")):
            power = bool(re.search(r"\bx\)?]", name)) - bool(re.search(r"\bz1\)?]", name))
            actual[name] *= factor**power
    assert_same(actual, expected)


@every_case(CASES)
def test_the_origin_of_a_trend_does_not_matter(stata, model, vce):
    expected = baseline(stata, model.typed(vce))
    actual = run(stata, model.typed(vce), "replace trend = trend + 2020")
    # What is in the trend's square keeps its meaning; lower terms and intercepts do not.
    kept = r"(?!.*trend#c\.trend)(?!.*\b(x|w|z\d|count)])"
    lower = rf"_(b|se)\[{kept}.*(trend\)?|_cons|cut\d|\.[dg]|cf\(w\))]"
    # Cutpoints take up the shift in an ordinal model's index.
    index = "|predict (xb|stdp)" * bool(re.search("oprobit|ologit", model.line))
    # A conditional likelihood has no constant to take it up.
    index += r"|^predict|^margins(, vce\(unconditional\))?:" * ("xtpoisson" in model.line)
    assert_same(actual, expected, f"{lower}|estat vif{index}")


@every_case(CASES)
def test_the_order_of_the_rows_does_not_matter(stata, model, vce):
    shuffled = "set seed 3\ngenerate double key = runiform()\nsort key"
    assert_same(run(stata, model.typed(vce), shuffled), baseline(stata, model.typed(vce)))


@every_case([(model, vce) for model, vce in CASES if model.takes_weights])
def test_frequency_weights_equal_repeated_rows(stata, model, vce):
    weighted = run(stata, model.typed(vce, "[fw=fw]"))
    assert_same(weighted, run(stata, model.typed(vce), "expand fw"))
