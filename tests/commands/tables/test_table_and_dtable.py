"""table and dtable, against pandas and scipy."""

import csv

import numpy as np
import pandas as pd
import pytest
from pdflatex import compiled_text
from scipy import stats

from stata_cf.commands.tables.collection import current_collection

from simulated import close


@pytest.fixture
def frame(data):
    """With missing values in a summarized variable and in a factor, and one empty cell."""
    frame = pd.DataFrame(data)[["y", "x", "g", "d", "yes", "fw", "pw", "visits"]]
    frame.loc[::7, "x"] = np.nan
    frame["yes"] = frame["yes"].mask(frame.index % 11 == 0)
    return frame[(frame.g != 3) | (frame.d != 0)]


@pytest.fixture
def stata(stata, frame):
    return stata.load(**{name: column.to_numpy() for name, column in frame.items()})


def exported(stata, line):
    stata.run(f"{line}\ncollect export t.tsv, replace")
    with (stata.session.folder / "t.tsv").open() as file:
        return list(csv.reader(file, delimiter="\t"))


def numbers(rows):
    return np.array([[float(x.replace(",", "") or "nan") for x in row[1:]] for row in rows])


def repeated(frame):
    return frame.loc[frame.index.repeat(frame.fw)].reset_index(drop=True)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        *[("mean", "mean"), ("sd", "std"), ("semean", "sem"), ("median", "median")],
        *[("total", "sum"), ("count", "count"), ("max", "max"), ("variance", "var")],
    ],
)
def test_cells_and_totals(stata, frame, name, function):
    rows = exported(stata, f"table g d [fw=fw], statistic({name} x) nformat(%18.12g)")
    expected = repeated(frame).pivot_table("x", "g", "d", function, margins=True)
    assert [row[0] for row in rows[2:]] == ["g", "1", "2", "3", "Total"]
    close(numbers(rows[3:]), expected.to_numpy(float))


@pytest.mark.parametrize(
    ("across", "normalize"), [("", "all"), (", across(d)", "index"), (", across(g)", "columns")]
)
def test_weighted_shares(stata, frame, across, normalize):
    line = f"table g d [pw=pw], statistic(proportion{across}) nformat(%18.12g) zerocounts"
    expected = pd.crosstab(
        frame.g, frame.d, frame.pw, aggfunc="sum", normalize=normalize, margins=True
    )
    height, width = expected.shape
    close(numbers(exported(stata, line)[3:])[:height, :width], expected.to_numpy())


def test_missing_levels_and_chosen_totals(stata, frame):
    assert exported(stata, "table yes")[-1] == ["Total", str(frame.yes.count())]
    rows = exported(stata, "table yes, missing")
    assert rows[-2:] == [[".", str(frame.yes.isna().sum())], ["Total", str(len(frame))]]
    rows = exported(stata, "table g d, totals(g)")
    assert rows[1][-1] == "Total" and rows[-1] == ["3", "", *[str((frame.g == 3).sum())] * 2]
    assert "Total" not in stata.run("table g d, nototals")


def test_layouts_and_factor_statistics(stata, frame):
    rows = exported(stata, "table (var) (d), stat(fvpercent yes) stat(mean y) nototals")
    labels = [row[0] for row in rows[2:]]
    assert labels == [
        "yes",
        "0",
        "Factor-variable percent",
        "1",
        "Factor-variable percent",
        "y",
        "Mean",
    ]
    close(numbers(rows[6:7])[0], 100 * frame.groupby("d").yes.mean(), atol=0.005)
    rows = exported(stata, "table g, statistic(frequency) statistic(mean x y)")
    assert rows[:2] == [["", "Frequency", "Mean", ""], ["", "", "x", "y"]]
    older = exported(stata, "table g, contents(freq mean x mean y) row")
    assert older == rows


def test_dtable_cells_and_tests(stata, frame):
    whole = repeated(frame)
    line = (
        "dtable x i.yes [fw=fw], by(g, tests) factor(d, test(lrchi2)) "
        "continuous(visits, statistics(median) test(kwallis))"
    )
    stata.run("replace x = x + .1 * g")
    whole["x"] += 0.1 * whole.g
    rows = {row[0]: row[1:] for row in reversed(exported(stata, line))}
    groups = [group for _, group in whole.groupby("g")]
    shown = [*groups, whole]
    assert rows["N"][:4] == [f"{len(g):,} ({100 * len(g) / len(whole):.1f}%)" for g in shown]
    assert rows["x"][:4] == [f"{g.x.mean():.3f} ({g.x.std():.3f})" for g in shown]
    assert rows["1"][:4] == [f"{g.yes.sum():.0f} ({100 * g.yes.mean():.1f}%)" for g in shown]
    p = {item.tags["result"]: item.value[0] for item in current_items(stata)}
    close(p["regress"], stats.f_oneway(*(g.x.dropna() for g in groups)).pvalue, atol=0)
    close(p["kwallis"], stats.kruskal(*(g.visits for g in groups)).pvalue, atol=0)
    close(p["pearson"], stats.chi2_contingency(pd.crosstab(whole.g, whole.yes)).pvalue, atol=0)
    ratio = stats.chi2_contingency(pd.crosstab(whole.g, whole.d), lambda_="log-likelihood")
    close(p["lrchi2"], ratio.pvalue, atol=0)


def current_items(stata):
    return current_collection(stata.session).items


def test_the_weighted_test_is_that_of_regress(stata):
    stata.run("regress x i.g [aw=pw]\ndtable x [aw=pw], by(g, tests)")
    (p,) = (item.value[0] for item in current_items(stata) if item.tags["result"] == "regress")
    close(p, stata.value("Ftail(e(df_m), e(df_r), e(F))"))


def test_dtable_without_groups_is_styled_and_compiles(stata, frame):
    stata.run(r'label variable y "Pay & \tips 5%"')
    stata.run('dtable y i.d, title(Sample) note("A note")')
    rows = exported(stata, "collect style cell result[mean], nformat(%9.1f)")
    assert rows[1:3] == [["", "Summary"], ["N", str(len(frame))]]
    assert rows[3][1] == f"{frame.y.mean():.1f} ({frame.y.std():.3f})"
    stata.run("dtable y i.d, by(g, tests) export(t.tex)")
    folder = stata.session.folder
    assert "(100.0%)" in compiled_text((folder / "t.tex").read_text(), folder)


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("table g, statistic(mode x)", 198, "mode"),
        ("table g, statistic(mean)", 198, "needs variables"),
        ("table g, statistic(mean i.d)", 101, "fvpercent"),
        ("table g, statistic(percent, across(d))", 198, "across()"),
        ("table g, command(regress y x)", 198, "command"),
        ("table g [pw=pw], statistic(semean x)", 101, "pweight"),
        ("table g g", 198, "already names"),
        ("table y pw", 134, "too many"),
        ("table g if g > 5", 2000, "no observations"),
        ("table g, nformat(%9s)", 120, "numeric"),
        ("table g, name(default)", 110, "replace"),
        ("dtable i.g#i.d", 101, "interactions"),
        ("dtable y [pw=pw], by(d, tests)", 101, "pweight"),
        ("dtable, by(d, tests) factor(g, test(fisher))", 198, "2 x 2"),
    ],
)
def test_a_refusal_keeps_the_last_table(stata, line, code, cause):
    before = stata.run("table d")
    stata.fails(line, code, cause)
    assert stata.run("collect preview") == before
