"""What a program puts in e() on top of a built-in fit is what later commands use."""

import numpy as np
import pytest
from scipy import stats

from simulated import close, matrix_of

EXPONENTIAL = """
program exponential
    syntax newvarname [if] [in] [, Times(real 1)]
    tempvar index
    quietly regress_p double `index' `if' `in', xb
    generate `typlist' `varlist' = `times' * exp(`index' / 4) `if' `in'
end
"""


def wrap(stata, *changes, fit="regress y x w"):
    lines = "\n".join(f"ereturn {change}" for change in changes)
    stata.run(f"program wrapper, eclass\nquietly {fit}\n{lines}\nend\nwrapper")


@pytest.mark.parametrize(
    "fit", ["regress y x w", "regress y x w, vce(cluster cl)", "probit yes x w"]
)
def test_degrees_of_freedom(loaded, fit):
    wrap(loaded, "scalar df_r = 5", fit=fit)
    b, se, critical = loaded.b[0], loaded.se[0], stats.t.ppf(0.975, 5)
    p = 2 * stats.t.sf(abs(b / se), 5)
    loaded.run("test x")
    close([loaded.value(f"r({name})") for name in ("F", "df_r", "p")], [(b / se) ** 2, 5, p])
    loaded.run("lincom x")
    close([loaded.value("r(p)"), loaded.value("r(ub)")], [p, b + critical * se])
    for command in ("margins, dydx(x) predict(xb)", "ereturn display", fit.split()[0]):
        loaded.run(command)
        close(loaded.matrix("r(table)")[[3, 5], 0], [p, b + critical * se], rtol=1e-6)


def test_missing_degrees_of_freedom_give_chi_squared(loaded):
    wrap(loaded, "scalar df_r = .")
    loaded.run("test x")
    close(loaded.value("r(chi2)"), (loaded.b[0] / loaded.se[0]) ** 2)


def test_overrides_are_stored_and_do_not_reach_the_next_fit(loaded):
    wrap(loaded, "scalar df_r = 5")
    loaded.run("estimates store mine\nregress y x w\ntest x")
    assert loaded.value("r(df_r)") == 597
    loaded.run("estimates restore mine\ntest x")
    assert loaded.value("r(df_r)") == 5


def test_predict_runs_the_named_program(loaded, data):
    loaded.run(EXPONENTIAL)
    wrap(loaded, "local predict exponential")
    loaded.run("predict double own if d, times(2)")
    expected = 2 * np.exp(matrix_of(data, "x", "w") @ loaded.b / 4)
    close(loaded.column("own"), np.where(data["d"], expected, np.nan))


def test_margins_average_the_named_programs_predictions(loaded, data):
    loaded.run(EXPONENTIAL)
    wrap(loaded, "local predict exponential")
    b, variance, columns = loaded.b, loaded.matrix("e(V)"), matrix_of(data, "x", "w")

    def level(columns):
        mean = np.exp(columns @ b / 4)
        return mean.mean(), mean @ columns / 4 / len(mean)

    value, slopes = level(columns)
    expected = {
        "": (value, slopes),
        "predict(times(3))": (3 * value, 3 * slopes),
        "at(x=1)": level(columns * [0, 1, 1] + [1, 0, 0]),
        "dydx(x)": (b[0] * value / 4, (b[0] * slopes + [value, 0, 0]) / 4),
    }
    for options, (margin, gradient) in expected.items():
        loaded.run(f"margins, {options}")
        se = np.sqrt(gradient @ variance @ gradient)
        close(loaded.matrix("r(table)")[:2, 0], [margin, se], rtol=1e-6)
    close(loaded.b, b)
    close(loaded.column("x"), data["x"])


def test_estat_runs_the_named_program_which_may_hand_back(loaded):
    loaded.run(
        """
        program own_checks, rclass
            gettoken word : 0, parse(" ,")
            if "`word'" == "twice" {
                return scalar twice = 2 * e(N)
            }
            else {
                estat_default `0'
                return add
            }
        end
        """
    )
    wrap(loaded, "local estat_cmd own_checks")
    loaded.run("estat twice")
    assert loaded.value("r(twice)") == 1200
    loaded.run("estat vce")
    close(loaded.matrix("r(V)"), loaded.matrix("e(V)"))


def test_the_commands_name(loaded):
    loaded.run('program mine\ndisplay "replayed by mine"\nend')
    wrap(loaded, "local cmd mine")
    loaded.fails("regress", 301)
    assert "coefficients of mine model" in loaded.run("estat vce")
    assert "replayed by mine" in loaded.run("estimates replay")


@pytest.mark.parametrize("command", ["ereturn display", "regress", "lincom x"])
def test_the_outcomes_name_heads_the_table(loaded, command):
    wrap(loaded, "local depvar visits")
    assert "visits | Coefficient" in loaded.run(command)


def test_estat_summarize_describes_the_named_outcome(loaded, data):
    wrap(loaded, "local depvar visits")
    loaded.run("estat summarize")
    close(loaded.matrix("r(stats)")[0, 0], data["visits"].mean())


@pytest.mark.parametrize("command", ["ereturn display", "regress", "margins"])
def test_the_variances_name(loaded, command):
    wrap(loaded, "local vcetype Conley", fit="regress y x w, vce(robust)")
    output = loaded.run(command)
    assert "Conley" in output and "Robust" not in output


def test_residuals_are_those_of_the_named_outcome(loaded, data):
    loaded.run("program named, eclass\nregress y x\nereturn local depvar w\nend\nnamed")
    loaded.run("predict double fitted\npredict double left, residuals")
    close(loaded.column("left"), data["w"] - loaded.column("fitted"))


def test_a_reposted_variance_keeps_its_degrees_of_freedom(loaded):
    loaded.run("program wider, eclass\nregress y x\nmatrix V = 2 * e(V)\nereturn repost V = V\nend")
    loaded.run("wider\ntest x")
    assert loaded.value("r(df_r)") == 598
    assert "chi2(0)" not in loaded.run("bootstrap, reps(3): wider")
