"""estimates save and use: what comes back, what is refused, and the file's format."""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from registered import MODELS, sample

from stata_cf.commands.results.saved import estimates_bytes, read_estimates
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.errors import StataError
from stata_cf.runtime.session import EstimationResults

from support import Stata

FIRST_VERSION = Path(__file__).with_name("version1.ster")
AFTERWARDS = """
    estimates replay, level(80)
    ereturn list
    capture noisily test x
    capture noisily lincom 2 * x + 1
    capture noisily nlcom exp(_b[x])
    esttab ., se
    etable
    estimates table, se
"""
ONE_OF_EACH = {
    model.line.split()[0] + " twostep" * ("twostep" in model.line): model for model in MODELS
}


@pytest.mark.parametrize("model", ONE_OF_EACH.values(), ids=str)
def test_every_estimator_comes_back_in_a_session_without_data(stata, model):
    stata.load(**sample()).run("stset pw, failure(d)\n" + model.typed())
    stata.run("estimates save fit\nclear")
    other = Stata(stata.session.folder)
    other.run("estimates use fit")
    before, after = (s.run(AFTERWARDS).replace("functions:", "") for s in (stata, other))
    assert after.split() == before.replace("e(sample)", "").split()


@pytest.mark.parametrize(
    ("fit", "afterwards"),
    [
        ("svyset cl [pw=pw]\nsvy: regress y x w z1", "test x w z1\nregress"),
        ("regress y x w z1, vce(cluster g)", "test x w\ntestparm x w\nestat vce\nestat ic"),
        ("ivregress 2sls y x (w = z1)", "ivregress, first"),
        ("logit yes x i.g", "logit, or baselevels\ntestparm i.g"),
        ("regress y x, vce(bootstrap, reps(20) seed(1))", "regress\nestat bootstrap, all"),
        ("probit yes x\nmargins, dydx(x) post", "margins\nlincom x"),
        ("capture probit yes x w, iterate(1)", "probit\nesttab"),
        ("regress y x\nestadd scalar df_r = 3, replace", "lincom x"),
        # e(V) alone has too few digits for this combination.
        (
            "generate year = 2020 + g\nregress y c.year##c.year",
            "lincom _cons + 2022*year + 2022^2*c.year#c.year",
        ),
    ],
)
def test_results_after_use_are_those_before(loaded, fit, afterwards):
    loaded.run(fit + "\nestimates save fit")
    before = loaded.run(afterwards)
    loaded.run("regress z1 z2\nestimates use fit")
    assert loaded.run(afterwards) == before


@pytest.mark.parametrize(
    ("fit", "line"),
    [
        ("regress y x", "predict p"),
        ("probit yes x", "margins, dydx(x)"),
        ("ivregress 2sls y x (w = z1 z2)", "estat overid"),
        ("ivreg2 y x (w = z1 z2)", "ivreg2, first"),
    ],
)
def test_what_needs_the_sample_is_refused(loaded, fit, line):
    loaded.run(fit + "\nestimates save fit\nestimates use fit\ncount if e(sample)")
    assert loaded.value("r(N)") == 0
    loaded.fails(line, 198 if "first" in line else 321, "estimates use")


def test_several_results_in_a_file(loaded):
    loaded.fails("estimates save fit", 301)
    loaded.run("regress y x\nestimates save fit\nregress w x")
    loaded.fails("estimates save fit", 602)
    loaded.run("estimates save fit, append\nestimates use fit")
    assert loaded.value("e(depvar)") == "y"
    loaded.run("estimates use fit.ster, number(2)")
    assert loaded.value("e(depvar)") == "w"
    loaded.fails("estimates use fit, number(3)", 111, "holds 2")
    loaded.fails("estimates use other", 601)


def test_a_file_of_the_first_version_still_opens(stata):
    shown = stata.run(f'estimates use "{FIRST_VERSION}"\nnbreg')
    assert "Negative binomial regression" in shown and " alpha |" in shown
    assert stata.value("e(N)") == 600


def signed(body):
    return b"stata-cf estimates 1 " + hashlib.sha256(body).hexdigest().encode() + b"\n" + body


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw: raw[:-40], "damaged"),
        (lambda raw: raw.replace(b"600", b"601"), "damaged"),
        (lambda raw: raw.replace(b"estimates 1", b"estimates 2"), "newer"),
        (lambda raw: b"*! Stata(R) estimation results\n\0\1", "Stata's own"),
        (lambda raw: pickle.dumps({"b": 1}), "not written by"),
        (lambda raw: b"", "not written by"),
        (lambda raw: signed(b"[" * 100_000), "could not be read"),
    ],
)
def test_other_files_are_refused_and_left_alone(loaded, change, cause):
    path, contents = loaded.session.folder / "fit.ster", change(FIRST_VERSION.read_bytes())
    path.write_bytes(contents)
    loaded.run("regress y x")
    loaded.fails("estimates use fit", 610, cause)
    loaded.fails("estimates save fit, append", 610, cause)
    assert path.read_bytes() == contents


@st.composite
def matrices(draw):
    stripes = st.lists(st.builds(Stripe, st.text(), st.text()), min_size=1, max_size=3)
    rows, columns = draw(stripes), draw(stripes)
    return Matrix.of([[draw(st.floats()) for _ in columns] for _ in rows], rows, columns)


def described(value):
    return repr(
        (value.values.tolist(), value.rows, value.columns) if type(value) is Matrix else value
    )


@given(st.dictionaries(st.text(), st.floats() | st.text() | matrices(), max_size=5))
def test_any_stored_results_come_back_exactly(tmp_path, stored):
    (tmp_path / "any.ster").write_bytes(estimates_bytes([EstimationResults(stored)]))
    (back,) = read_estimates(tmp_path / "any.ster")
    assert list(back.stored) == list(stored)
    assert list(map(described, back.stored.values())) == list(map(described, stored.values()))


def test_a_field_of_the_wrong_kind_is_refused_or_harmless(stata):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(150):
        node = whole = json.loads(FIRST_VERSION.read_bytes().partition(b"\n")[2])
        while isinstance(node, list | dict) and node and (node is whole or rng.random() < 0.85):
            keys = list(node) if isinstance(node, dict) else range(len(node))
            parent, key = node, keys[rng.integers(len(keys))]
            node = parent[key]
        parent[key] = [None, "x", -1, [], {}, [[1]]][rng.integers(6)]
        (stata.session.folder / "odd.ster").write_bytes(signed(json.dumps(whole).encode()))
        try:
            stata.run("estimates use odd\nestimates replay")
        except StataError:
            refused += 1
    assert refused > 75
