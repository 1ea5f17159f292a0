import pytest

from stata_cf.frontends.completion import complete
from stata_cf.frontends.highlighting import highlight


@pytest.fixture
def session(stata, tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "my file.do").touch()
    stata.load(price=[1], mpg=[2]).run("local outcome a\nglobal other b\nprogram forecast2\nend")
    return stata.session


@pytest.mark.parametrize(
    ("typed", "candidates"),
    [
        ("forea", ["foreach"]),
        ("forecast", ["forecast2"]),
        ("quietly cap: forv", ["forvalues"]),
        ("bysort mpg: forv", ["forvalues"]),
        ("help forv", ["forvalues"]),
        ("timer o", ["off", "on"]),
        ("if 1 {\n  mkmat i.m", ["mpg"]),
        ("generate z = max(1, p", ["price"]),
        ("mkmat price if inlist(mpg, 1) & m", ["mpg"]),
        ("mkmat price, ///\n m", ["matrix("]),
        ("mkmat price, matrix(A) no", ["nomissing"]),
        ("mkmat price, rownames(m", ["mpg"]),
        ("regress price mpg, vce(h", ["hc2", "hc3"]),
        (
            "qui tsri price (mpg = z), first vce(",
            ["robust", "cluster", "hac", "acse", "bootstrap", "jackknife"],
        ),
        ("regress price, vce(cluster m", ["mpg"]),
        ("glm price, f(b", ["binomial"]),
        ("tobit price, ll(", ["price", "mpg"]),
        ("bcuse mro", ["mroz"]),
        ("bcuse mroz, c", ["clear"]),
        ("do c", ["code/"]),
        ('do "code/my f', ["code/my file.do"]),
        ("log using c", ["code/"]),
        ("display `o", ["outcome'"]),
        ("display $o", ["other"]),
        ('display "p', []),
    ],
)
def test_candidates(session, typed, candidates):
    assert [candidate.text for candidate in complete(session, typed)[1]] == candidates


@pytest.mark.parametrize("typed", ["esttab ", "esttab other m", "est restore ", "hausman m"])
def test_stored_estimates_are_offered(loaded, typed):
    loaded.run("regress y\nestimates store mine")
    assert complete(loaded.session, typed)[1] == [("mine", "regress y")]


def test_an_option_is_offered_with_its_meaning(session):
    (candidate,) = complete(session, "cfregress price (mpg = z), main")[1]
    assert candidate.text == "mainonly("
    assert "out of the first stages" in candidate.note


def test_highlighting_names_each_part_and_keeps_the_text(session):
    line = 'qui mkmat price `x\' if 2 > "a" // why'
    pieces = highlight(session, line)
    assert "".join(text for _, text in pieces) == line
    kinds = [style.removeprefix("class:") for style, _ in pieces if style]
    assert " ".join(kinds) == "command command variable macro keyword number string comment"
