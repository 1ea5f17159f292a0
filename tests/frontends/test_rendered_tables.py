"""What a result shows of itself, and tables as HTML."""

import re

import pandas as pd
import pytest

import stata_cf


def cells(html):
    rows = re.findall(r"<tr>(.*?)</tr>", html)
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


@pytest.fixture
def session(data):
    with stata_cf.Session(quiet=True) as opened:
        opened.use(pd.DataFrame(data))
        yield opened


def test_a_fit_shows_its_coefficients(session):
    fit = session.run("quietly regress y x")
    (row,) = (line.split() for line in repr(fit).splitlines() if line.startswith("x "))
    assert list(map(float, row[1:])) == pytest.approx(list(fit.table.iloc[0]), abs=0.005)
    assert row in cells(fit._repr_html_())
    unfinished = session.run("probit yes x w, iterate(1)")
    assert "not achieved" in repr(unfinished) and "not achieved" in unfinished._repr_html_()


def test_a_result_is_rendered_only_if_it_ends_in_a_table(session):
    assert ["Total", "600"] in cells(session.run("table g")._repr_html_())
    assert session.run("table g\ndisplay 1")._repr_html_() is None
    assert session.run("generate one = 1")._repr_html_() is None


@pytest.mark.parametrize(
    "line",
    [
        "logit yes x i.g, or baselevels",
        "tobit y x, ll(0)",
        "nbreg visits x, exposure(pw) vce(cluster cl)",
        "xtreg y x, fe i(cl)",
        "regress y x, coeflegend",
    ],
)
def test_the_rendered_fit_has_the_numbers_of_the_text(session, data, line):
    tables = []
    with stata_cf.Session(quiet=True, on_table=lambda *both: tables.append(both)) as other:
        other.use(pd.DataFrame(data))
        assert other.run(line).output == session.run(line).output
    ((text, html),) = tables
    body = [row.partition("|")[2].split() for row in text.partition("-+-")[2].splitlines()]
    rendered = [" ".join(row[1:]).split() for row in cells(html)[1:]]
    assert list(filter(None, rendered)) == list(filter(None, body))
    if line.startswith("tobit"):
        assert [bool(cell) for cell in cells(html)[-1]] == [1, 1, 1, 0, 0, 1, 1]
