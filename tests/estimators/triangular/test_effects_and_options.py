"""Effects on the treated, cutpoints by treatment, endogenous interactions and predictions."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

from simulated import close

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def sim(stata):
    rng, n = np.random.default_rng(5), 500
    x, z, z2, shared, *own = rng.normal(size=(7, n))
    u, v, e = (0.6 * shared + 0.8 * each for each in own)
    w, o, g = z + v, np.digitize(x + z2 + e, [-0.5, 0.6]), 1.0 * (rng.random(n) < 0.5)
    y = 0.5 * x * (1 + o) + 0.5 * w + u
    discrete = {"yes": 1.0 * (y > 0), "grade": 1 + 2 * np.digitize(y, [-0.7, 0.7])}
    return stata.load(x=x, z=z, z2=z2, w=w, o=o, g=g, y=y, **discrete)


@pytest.mark.parametrize(
    ("option", "level"), [("", 1), ("subpop(if o == 2)", 2), ("subpop(if o == 0)", 0)]
)
def test_every_atet_is_averaged_over_the_same_rows(sim, option, level):
    sim.run(f"eregress y x, entreat(o = x z2)\nestat teffects, atet {option}")
    x = sim.column("x")[sim.column("o") == level].mean()
    means = np.array([sim.value(f"_b[y:{j}.o] + _b[y:{j}.o#c.x] * {x}") for j in range(3)])
    close(sim.matrix("r(b)")[0], means[1:] - means[0])


def test_slopes_and_cutpoints_are_pooled_separately(sim):
    def fitted(command):
        sim.run(command)
        return sim.value("e(ll)"), sim.value("e(rank)")

    extended = "eoprobit grade x, extreat(g, {})".format
    close(fitted(extended("nocutsinteract")), fitted("oprobit grade i.g##c.x"))
    close(fitted(extended("nointeract nocutsint")), fitted("oprobit grade x i.g"))
    assert fitted(extended("nointeract"))[1] == 5
    ll, slope = sim.value("e(ll)"), sim.value("_b[grade:x]")
    sim.run(f"generate double index = {slope} * x")
    close(ll, sum(fitted(f"oprobit grade if g == {g}, offset(index)")[0] for g in (0, 1)))
    sim.fails("eregress y x, extreat(g, nocutsinteract)", 198, "ordinal")


@pytest.mark.parametrize("method", ["mle", "twostep"])
@pytest.mark.parametrize("command", ["ivprobit yes {}, ", "ivtobit y {}, ll(0) "])
@pytest.mark.parametrize(("term", "other"), [("c.w#c.x", "x"), ("1.g#c.w", "g"), ("c.w#c.w", "w")])
def test_an_endogenous_interaction_is_its_product(sim, command, method, term, other):
    sim.run(f"generate double p = w * {other}\ngenerate double q = z * {other.replace('w', 'z')}")
    sim.run("ivregress 2sls y x g (w p = z q)\nestat firststage")
    strength = sim.matrix("r(singleresults)")
    sim.run(command.format("x g (w p = z q)") + method)
    b, se = sim.b, sim.se
    sim.run(command.format(f"x g (w {term} = z q)") + method + "\nestat firststage")
    close([sim.b, sim.se], [b, se])
    close(sim.matrix("r(singleresults)"), strength)


def test_fixing_a_variable_fixes_its_interactions(sim):
    sim.run(
        "ivprobit yes x (w c.w#c.x = z c.z#c.x)\npredict double xb\npredict double p, pr fix(w)"
    )
    close(sim.column("p"), special.ndtr(sim.column("xb")))
    sim.fails("ivprobit yes x (i.g = z)", 101, "continuous")
    sim.run("ivprobit yes x (w = z z2)")
    for refused in ("overid", "endogenous"):
        sim.fails(f"estat {refused}", 321)


def test_structural_and_conditional_slopes(sim):
    sim.run("eregress y x, endogenous(w = x z)")
    columns = sm.add_constant(np.column_stack([sim.column(name) for name in ("w", "x", "z")]))
    conditional = sm.OLS(sim.column("y"), columns).fit().params[1]
    structural = sim.value("_b[y:w]")
    for option, slope in (("asf", structural), ("fixedasf", structural), ("noasf", conditional)):
        sim.run(f"margins, dydx(w) predict({option})")
        assert sim.matrix("r(b)")[0, 0] == pytest.approx(slope, rel=1e-6)
    sim.run("margins, dydx(w) predict(target(w = 2 * w))")
    assert sim.matrix("r(b)")[0, 0] == pytest.approx(2 * structural, rel=1e-6)


@pytest.mark.parametrize("model", ["eprobit yes x, endogenous(w = x z)", "ivprobit yes x (w = z)"])
def test_target_moves_the_index_and_keeps_the_error(sim, model):
    sim.run(f"{model}\npredict double xb, xb\npredict double p, pr\npredict double m, mean")
    sim.run("predict double f, pr fixedasf\npredict double moved, pr target(w = (w + 1))")
    xb, p, m, f, moved = map(sim.column, ["xb", "p", "m", "f", "moved"])
    close([m, f], [p, special.ndtr(xb)])
    rho = sim.b[-1] if model[0] == "e" else np.tanh(sim.b[-2])
    close(moved, special.ndtr(special.ndtri(p) + sim.value("_b[yes:w]") / np.sqrt(1 - rho**2)))
    sim.fails("predict bad, pr asf noasf", 198, "combined")
    sim.fails("predict bad, pr target(z = 1)", 111, "not a regressor")


def test_the_mean_of_an_ordinal_outcome_weights_its_values(sim):
    sim.run("eoprobit grade x, entreat(o = x z2, nocutsinteract)")
    sim.run("predict double q*, pr\npredict double m, mean")
    close(sim.column("m"), sum((2 * j - 1) * sim.column(f"q{j}") for j in (1, 2, 3)))
    sim.fails("predict bad, mean outlevel(3)", 198, "outlevel")
    sim.fails("predict bad, target(o = 7)", 198, "levels")
    sim.fails("margins, atmeans predict(noasf)", 322, "noasf")


def test_etregress_in_two_steps_tests_shared_regressors_in_both_equations(sim):
    text = sim.run("etregress y x, treat(yes = x z) twostep")
    assert f"rho | {sim.value('e(rho)'):10.5f}\n" in text
    chi2, first = sim.value("e(chi2)"), sim.value("(_b[yes:x] / _se[yes:x])^2")
    assert (sim.value("e(df_m)"), sim.value("e(depvar)")) == (3, "y")
    sim.run("test [y]x [y]yes")
    close(chi2, sim.value("r(chi2)") + first)
