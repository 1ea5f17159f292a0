"""Spellings that real do-files use."""

import numpy as np
import pytest

from stata_cf.data.display_format import number_text, number_texts
from stata_cf.data.missing import MISSING


@pytest.mark.parametrize(
    ("lines", "shown"),
    [
        ("version 19.5: display 1", "1"),
        ("pause on\nsleep 0\n# delimit ;\ndisplay\n2;", "2"),
        ("display (2 > = 2) (2 ! = 2) (1 = = 1)", "101"),
        ('display %3.3f 1/3 " " %+5.2f 2 " " %+5.2f -2', "0.333 +2.00 -2.00"),
        ("display d(2jan1960) m(1960m3) mod(1e1, 4)", "122"),
        ('display strdup("ab", 2)', "abab"),
        ('label define a 0"No" 1"Yes, so"2 x\ndisplay "`: label a 1\'"', "Yes, so"),
        ("char _dta[unit] euro\ndisplay \"`_dta[unit]'`none[unit]'\"", "euro"),
    ],
)
def test_spellings(stata, lines, shown):
    assert stata.run(lines).strip() == shown


def test_the_ado_path(stata, tmp_path):
    for folder, name in (("code", "first"), ("plus/s", "second")):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / f"{name}.ado").write_text(f'program {name}\ndisplay "{name}"\nend\n')
    stata.run('adopath ++ "code"\nadopath - code')
    stata.fails("first", 199)
    stata.run("adopath + code\nsysdir set PLUS plus")
    assert stata.run("first\nsecond").split() == ["first", "second"]


def test_a_scalar_that_abbreviates_a_variable_gets_a_note(stata):
    assert "Stata would read price" in stata.load(price=[4]).run("scalar p = 1")
    assert stata.run("scalar p = 2\nscalar q = 1") == ""


def test_a_bare_weight_says_what_it_was_taken_for(stata):
    assert "(analytic weights assumed)" in stata.load(x=[1, 2]).run("summarize x [w=x]")


def test_tin_reads_dates_in_the_time_variables_unit(stata):
    stata.load(t=[0, 1, 2, 3]).fails("count if tin(1, 2)", 111)
    stata.run("tsset t\nassert tin(1, 2) == inrange(t, 1, 2)\nformat t %tq")
    stata.run("assert tin(1960q2,) == (t >= 1)\nassert twithin(1960q1, 1960q3) == (t == 1)")
    stata.fails("count if tin(soon, 1960q3)", 198)


def test_egen_habits(stata):
    stata.load(g=[1, 1, 2], s=["a b c", "d", "e f"]).run("""
        egen n = count(_n), by(g)
        egen code = group(g), label lname(codes)
        egen head = ends(s)
        egen tail = ends(s), tail
        egen last = ends(s), last
    """)
    assert stata.column("n").tolist() == [2, 2, 1]
    assert stata.session.data["code"].value_label == "codes"
    assert [stata.value(f"{part}[1]") for part in ("head", "tail", "last")] == ["a", "b c", "c"]
    stata.fails("bysort g: egen first = total(g) if _n == 1", 198, "ambiguous")


def test_layout_options_and_ds_patterns(stata):
    stata.load(a_rather_long_name=[1, 2], day=[3, 5]).run("format day %td\ncorrelate, wrap")
    assert "a_rather_long_name |" in stata.run("tabstat _all, columns(statistics) varwidth(20)")
    stata.run("ds, has(format %t*)")
    assert stata.value("r(varlist)") == "day"


@pytest.mark.parametrize(
    "pattern",
    [
        "%9.0g",
        "%12.0g",
        "%18.0g",
        "%21.0g",
        "%3.0g",
        "%1.0g",
        "%9.3g",
        "%09.0g",
        "%12.0gc",
        "%9.2f",
        "%05.0f",
        "%-08.3f",
        "%3.3f",
        "%9,2f",
        "%10.3e",
        "%td",
    ],
)
def test_a_column_is_formatted_as_its_values_are(pattern):
    rng = np.random.default_rng(3)
    sizes = 10.0 ** np.arange(-8, 17)
    spread = rng.normal(size=(40, len(sizes))) * sizes
    edges = np.outer([1, -1, 1 - 1e-9, 1 - 1e-4, 0.5], sizes)
    values = np.concatenate([spread.ravel(), edges.ravel(), [0, MISSING]])
    for column in (values, values.round()):
        expected = [number_text(value, pattern) for value in column.tolist()]
        assert number_texts(column, pattern).tolist() == expected
