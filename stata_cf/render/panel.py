"""The headers of the panel estimators, and the lines of their tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from stata_cf.data.display_format import number_text
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test
from stata_cf.render.report import TABLE_WIDTH, Report, Statistic, count_statistic, fixed_statistic
from stata_cf.render.text import abbreviate

HEADER_WIDTHS = 17, 10
RHO_MEANING = "fraction of variance due to u_i"
_BLANK = Statistic("", "")


def panel_counts(sizes: Array) -> list[Statistic]:
    least, mean, most = (name.rjust(HEADER_WIDTHS[0]) for name in ("min", "avg", "max"))
    return [
        count_statistic("Number of obs", sizes.sum()),
        count_statistic("Number of groups", len(sizes)),
        _BLANK,
        Statistic("Obs per group:", ""),
        count_statistic(least, sizes.min()),
        fixed_statistic(mean, sizes.mean(), 1),
        count_statistic(most, sizes.max()),
        _BLANK,
    ]


def fit_lines(panel: str, r2: Mapping[str, float]) -> list[str]:
    names = ("Within", "Between", "Overall")
    shares = [f"     {name:7} = {number_text(r2[name[0].lower()], '%6.4f'):>6}" for name in names]
    return [f"Group variable: {abbreviate(panel, 30)}", "", "R-squared:", *shares]


def with_time_variable(report: Report, time: str) -> Report:
    """The title moves up a line to make room."""
    group, *rest = report.under_title
    lines = [f"Time variable: {abbreviate(time, 30)}", *rest]
    return replace(report, above=[report.title], title=group, under_title=lines)


def correlation_line(between: str, value: float) -> str:
    return f"corr({between}) = {number_text(value, '%7.4f')}"


def theta_lines(quantiles: Sequence[float]) -> list[str]:
    """One value for panels of one size; otherwise the least, 5%, median, 95% and greatest."""
    if len(quantiles) == 1:
        return [f"theta        = {number_text(quantiles[0], '%10.0g')}"]
    cells = zip(quantiles, (6, 9, 11, 11, 9), strict=True)
    return [
        "",
        "------------------- theta --------------------",
        "  min      5%       median        95%      max",
        "".join(f"{value:{width}.4f}" for value, width in cells),
    ]


def effects_test_line(test: Test, instrumented: bool) -> str:
    statistic, p = number_text(test.statistic, "%9.2f"), number_text(test.p, "%6.4f")
    left, right = f"F({test.df}, {test.df_residual:.0f}) = {statistic}", f" Prob > F = {p}"
    if instrumented:
        left, right = f"F({test.df},{test.df_residual:.0f}) = {statistic:>8}", f" Prob > F    = {p}"
    left = f"F test that all u_i=0: {left}"
    return left + right.rjust(TABLE_WIDTH - len(left))


def mundlak_lines(test: Test, linear: bool) -> list[str]:
    labels = f"chi2({test.df})", "Prob > chi2"
    if test.df_residual is not None:
        labels = f"F({test.df}, {test.df_residual:.0f})", "Prob > F"
    width = max(map(len, labels))
    notes = [
        "Notes: Fixed effects and correlated random effects are",
        "       consistent under H0 and Ha.",
        "       Random effects are efficient under H0.",
    ]
    return [
        *("", "Mundlak specification test"),
        *("H0: Covariates are uncorrelated with unobserved panel-level effects", ""),
        f"{labels[0]:>{width}} = {number_text(test.statistic, '%9.2f'):>6}",
        f"{labels[1]:>{width}} = {number_text(test.p, '%6.4f'):>6}",
        "",
        *(notes if linear else ["Note: The test is of the panel means in the outcome's equation."]),
    ]
