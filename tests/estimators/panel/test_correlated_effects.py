"""Option cre against the same models with the panel means typed by hand."""

import numpy as np
import pytest

from simulated import close

MEANS = "\n".join(f"egen double m{name} = mean({name}), by(id)" for name in ("x", "z", "z2"))
# M marks where the means are typed.
MODELS = [
    "cfregress y x fixed M (w = z z2),",
    "cfprobit yes x M (w = z z2),",
    "tsri visits x M (w = z z2), family(poisson)",
    "ivpoisson gmm visits x M (w = z z2), twostep",
    "ivpoisson cfunction visits x M (w = z z2),",
    "heckman y x M, select(d = x z z2 M)",
    "eregress y x M, endogenous(w = x z z2 M)",
    "eregress y x M, entreat(d = x z z2 M)",
    "eprobit yes x M, endogenous(w = x z z2 M)",
]


@pytest.mark.parametrize("line", MODELS)
def test_it_equals_typing_the_means(xt, line):
    def results():
        b, se = xt.b, xt.se
        xt.run("margins, dydx(x)")
        return [*b, *se, xt.matrix("r(b)")[0, 0], xt.matrix("r(V)")[0, 0]]

    xt.run(f"{MEANS}\n{line.replace('M', 'mx mz mz2')} vce(cluster id)")
    expected, parameters = results(), xt.session.e.estimate.parameters
    main = [p for p in parameters if p.equation == parameters[0].equation]
    means = [j for j, p in enumerate(main) if p.name.split(".")[-1][0] == "m"]
    b, V = xt.b[means], xt.matrix("e(V)")[np.ix_(means, means)]
    xt.run(f"{line.replace('M', '')} cre")
    close(results(), expected, rtol=1e-6)
    xt.run("estat mundlak")
    close([xt.value("r(chi2)"), xt.value("r(df)")], [b @ np.linalg.solve(V, b), len(means)], 1e-6)


@pytest.mark.parametrize("weights", ["", "[aw=1+t]"])
def test_a_linear_model_has_the_slopes_of_fixed_effects(xt, weights):
    xt.run("replace z = . in 1/20")
    xt.run(f"ivregress 2sls y c.x##c.x i.t i.id (w = z z2) {weights}")
    expected = xt.b[:9]
    xt.run(f"cfregress y c.x##c.x i.t (w = z z2) {weights}, cre")
    close(xt.b[:9], expected)


def test_the_means_are_held_fixed(xt):
    xt.run("cfregress y x (w = z) if id > 10, cre\npredict double before")
    slope = xt.value("_b[x]")
    assert xt.value("_b[mean(x)]") == xt.b[2]
    xt.run("test mean(x) mean(z)")
    assert xt.value("r(df)") == 2
    xt.run("margins, dydx(*)")
    close(xt.matrix("r(b)")[0], xt.b[:2], rtol=1e-6)
    xt.run("replace x = x + 1\ngsort -id\npredict double after")
    unknown = np.where(xt.column("id") > 10, 0, np.nan)
    close(xt.column("after") - xt.column("before"), slope + unknown)


def test_means_that_add_nothing_are_left_out(xt):
    xt.run("bysort id: keep if _N == 6\ngenerate double trend = (t - 2.5) / 10")
    assert "omitted" not in xt.run("cfregress y x fixed c.trend##c.trend (w = z), cre")
    names = [p.name for p in xt.session.e.estimate.parameters if "mean" in p.name]
    assert names == ["mean(x)", "mean(z)"]


def test_replicates_hold_whole_panels(xt):
    xt.run("cfregress y x (w = z), cre vce(jackknife)")
    assert xt.value("e(N_reps)") == len(set(xt.column("id")))
    xt.fails("cfregress y x (w = z), cre vce(jackknife, cluster(t))", 498, "not nested")


def test_refusals(xt):
    xt.run("cfregress y x (w = z)")
    xt.fails("estat mundlak", 321, "cre")
    xt.fails("cfregress y (w = fixed), cre", 498, "varies")
    xt.fails("heckman y x, select(d = x z2) cre twostep", 198, "twostep")
    xt.run("replace x = . if !d")
    xt.fails("heckman y x, select(d = z2) cre", 416, "every row")
    xt.run("xtset, clear")
    xt.fails("cfregress y x (w = z), cre", 459, "xtset")
