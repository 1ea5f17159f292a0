"""The layouts of estat ic, lrtest and hausman."""

from collections.abc import Iterator, Mapping, Sequence

from stata_cf.data.display_format import number_text
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.comparison import Hausman
from stata_cf.postestimation.inference import Test
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate


def criteria_lines(models: Mapping[str, Sequence[float]], typed_n: str) -> Iterator[str]:
    table = RuledTable((11, 11, 11, 8, 11, 11))
    yield from ("", "Akaike's information criterion and Bayesian information criterion", "")
    yield from table.boxed(
        [table.row("Model", "N", "ll(null)", "ll(model)", "df", "AIC", "BIC")],
        (table.row(name, number_text(n, "%10.0gc"), *rest) for name, (n, *rest) in models.items()),
    )
    yield f"Note: BIC uses N = {typed_n or 'number of observations'}."


def likelihood_ratio_lines(test: Test, restricted: str, full: str) -> Iterator[str]:
    yield from ("", "Likelihood-ratio test", f"Assumption: {restricted} nested within {full}", "")
    yield f"{f'LR chi2({test.df})':>11} = {number_text(test.statistic, '%9.2f'):>6}"
    yield f"Prob > chi2 = {test.p:6.4f}"


def hausman_lines(
    commands: Mapping[str, str],
    labels: Sequence[str],
    coefficients: Sequence[Array],
    contrast: Hausman,
    test: Test,
) -> Iterator[str]:
    """`commands` says, by each model's name, what fitted it."""
    table, (consistent, efficient) = RuledTable((12, 13, 16, 16, " " * 7)), commands.values()
    first, second = (abbreviate(name, 12) for name in commands)
    yield from ("", f"{'':17}---- Coefficients ----")
    yield table.line("", "      (b)          (B)            (b-B)     sqrt(diag(V_b-V_B))")
    yield table.line("", f"{first:^15}{second:^12}     Difference       Std. err.")
    yield table.divider
    yield from map(table.row, labels, *coefficients, contrast.difference, contrast.se)
    yield table.border
    yield f"b = Consistent under H0 and Ha; obtained from {consistent}.".rjust(78)
    yield f"B = Inconsistent under Ha, efficient under H0; obtained from {efficient}.".rjust(78)
    yield from ("", "Test of H0: Difference in coefficients not systematic", "")
    yield f"{f'chi2({test.df})':>11} = (b-B)'[(V_b-V_B)^(-1)](b-B)"
    yield f"{'':11} = {test.statistic:6.2f}"
    if test.statistic < 0:
        yield ""
        yield "Warning: chi2 < 0, so the assumptions of the test do not hold in these data."
        return
    yield f"Prob > chi2 = {number_text(test.p, '%6.4f')}"
    if not contrast.definite:
        yield "(V_b-V_B is not positive definite)"
