import numpy as np
import pytest
from scipy import stats


def rows(stata, command):
    return [line.split() for line in stata.run(command).splitlines() if line.strip("-")]


@pytest.fixture
def sample(stata):
    rng, n = np.random.default_rng(3), 60
    x, y = rng.normal(size=(2, n))
    columns = {"x": x, "y": x + y, "g": np.arange(n) % 2 * 1.0, "k": rng.integers(1, 4, n) * 1.0}
    columns["y"][:7] = np.nan
    stata.load(**columns)
    return columns


def vector(stata, name):
    return stata.matrix(f"e({name})")[0]


def test_summarize_weights_and_listwise(stata, sample):
    x, y, k = sample["x"], sample["y"], sample["k"].astype(int)
    stata.run("estpost summarize x y [fweight = k], detail")
    repeated = [np.repeat(x, k), np.repeat(y[7:], k[7:])]
    assert vector(stata, "count").tolist() == list(map(len, repeated))
    assert vector(stata, "sd") == pytest.approx([v.std(ddof=1) for v in repeated])
    assert vector(stata, "p50") == pytest.approx(list(map(np.median, repeated)))
    assert stata.value("e(N)") == k.sum()
    stata.run("estpost summarize x y [aweight = k], listwise")
    assert vector(stata, "count").tolist() == [53, 53]
    assert vector(stata, "mean")[0] == pytest.approx(np.average(x[7:], weights=k[7:]))


def test_tabstat_puts_groups_in_equations_or_rows(stata, sample):
    x, y, g = sample["x"], sample["y"], sample["g"]
    stata.run("estpost tabstat x y, by(g) statistics(mean n) columns(statistics)")
    means = [np.nanmean(v[part]) for part in (g == 0, g == 1, g < 2) for v in (x, y)]
    assert vector(stata, "mean") == pytest.approx(means)
    shown = rows(stata, "esttab, main(mean 4) aux(count 0) unstack")
    assert shown[1] == ["0", "1", "Total"] and shown[5] == ["(26)", "(27)", "(53)"]
    assert shown[2] == ["x", *(f"{mean:.4f}" for mean in means[::2])]
    stata.run("estpost tabstat x y, statistics(min max)")
    assert vector(stata, "x") == pytest.approx([x.min(), x.max()])
    stata.run("estpost tabstat x, by(g) nototal")
    assert [row[0] for row in rows(stata, "estout, cells(mean)")[1:]] == ["0", "1"]


@pytest.mark.parametrize("option", ["", "unequal"])
def test_ttest_is_first_less_second(stata, sample, option):
    y, g = sample["y"][7:], sample["g"][7:]
    expected = stats.ttest_ind(y[g == 0], y[g == 1], equal_var=not option)
    stata.run(f"estpost ttest x y, by(g) {option}")
    assert [vector(stata, name)[1] for name in "tp"] == pytest.approx(list(expected))
    stata.run("esttab, ci")
    limits = stata.matrix("r(coefs)")[1, 1:]
    assert limits == pytest.approx([*expected.confidence_interval(), expected.pvalue])


def test_correlate_is_pairwise(stata, sample):
    x, y, k = sample["x"], sample["y"], sample["k"]
    stata.run("estpost correlate x y k")
    expected = [stats.pearsonr(x[7:], y[7:]), stats.pearsonr(x, k)]
    assert vector(stata, "b") == pytest.approx([each[0] for each in expected])
    assert vector(stata, "p") == pytest.approx([each[1] for each in expected])
    stata.run("estpost correlate x y, matrix")
    assert ["y", f"{expected[0][0]:.3f}***", "1"] in rows(stata, "esttab, unstack not")


def test_two_way_table(stata, sample):
    counts = stats.contingency.crosstab(sample["k"], sample["g"]).count
    stata.run("estpost tabulate k g, nototal chi2")
    assert vector(stata, "b").tolist() == counts.T.ravel().tolist()
    assert vector(stata, "rowpct") == pytest.approx((100 * counts.T / counts.sum(axis=1)).ravel())
    assert stata.value("e(p)") == pytest.approx(stats.chi2_contingency(counts).pvalue)


@pytest.mark.parametrize(
    "definition, names",
    [("k / 2", [".5", "1", "1.5"]), ('word("a.b c:d Total", k)', ["a.b", "c:d", "Total"])],
)
def test_categories_line_up_by_value_across_models(stata, sample, definition, names):
    stata.run(f"generate c = {definition}\neststo: estpost tabulate c, nototal")
    stata.run("eststo: estpost tabulate c if k > 1, nototal")
    shown, counts = rows(stata, "estout"), [str((sample["k"] == k).sum()) for k in (1, 2, 3)]
    assert [names[0], counts[0]] in shown
    assert all([names[i], counts[i], counts[i]] in shown for i in (1, 2))


def test_margins_are_posted(stata):
    stata.run("probit d x\nmargins, dydx(x)")
    effect = stata.matrix("r(b)")[0]
    stata.run("estpost margins, dydx(x)")
    assert stata.b == pytest.approx(effect)


@pytest.mark.parametrize(
    "command, code",
    [
        ("estpost ttest x, by(g)", 420),
        ("estpost ttest x", 198),
        ("estpost summarize x if 0", 2000),
        ("estpost correlate x y, bonferroni", 198),
        ("estpost tabulate g d x", 103),
        ("estadd summ x", 101),
        ("estadd matrix b = e(V)", 198),
        ("eststo, add(r2 1)", 110),
        ("eststo, add(a)", 198),
    ],
)
def test_a_refusal_leaves_the_estimates(stata, command, code):
    stata.run("regress y x")
    stata.fails(command, code)
    assert stata.value("e(cmd)") == "regress"


def test_estadd_describes_the_weighted_sample(stata, sample):
    x, y, g, k = (sample[name][7:] for name in "xygk")
    stata.run("eststo: regress y x 1.g#c.x [aweight = k]")
    beta = vector(stata, "beta")
    stata.run("estadd ysumm\nestadd summ, mean max\nestadd beta")
    assert stata.value("e(ymean)") == pytest.approx(np.average(y, weights=k))
    assert vector(stata, "mean")[:2] == pytest.approx(np.average([x, x * g], 1, k))
    stata.run("glm y x 1.g#c.x [aweight = k]\nestadd beta")
    assert vector(stata, "beta")[:2] == pytest.approx(beta[:2], rel=1e-6)
    stata.run("estadd matrix twice = 2 * e(b): est1\nestout est1, cells(b twice max)")
    b, twice, largest, _ = stata.matrix("r(coefs)")[0]
    assert (twice, largest) == (2 * b, x.max())
    stata.run("drop in 60")
    stata.fails("estadd sd", 459, "dropped")


def test_eststo_adds_scalars(stata):
    assert "(e(half) = 100 added)" in stata.run("eststo, add(half (e(N) / 2)): regress y x")
    assert ["half", "100"] in rows(stata, "estout, stats(half)")
