"""The layout of Wald tests."""

from collections.abc import Iterable, Iterator, Sequence

from stata_cf.data.display_format import number_text
from stata_cf.postestimation.inference import Test


def numbered_lines(restrictions: Sequence[str], dropped: Sequence[int] = ()) -> Iterator[str]:
    yield from (f" ({number:2})  {text}" for number, text in enumerate(restrictions, 1))
    yield from (f"       Constraint {position + 1} dropped" for position in dropped)


def wald_lines(test: Test) -> Iterator[str]:
    if test.df_residual is None:
        labels = f"chi2({test.df:3})", "Prob > chi2"
    else:
        labels = f"F({test.df:3},{test.df_residual:6.0f})", "Prob > F"
    yield ""
    yield f"{labels[0]:>20} ={number_text(test.statistic, '%8.2f'):>8}"
    yield f"{labels[1]:>20} ={number_text(test.p, '%10.4f'):>10}"


def separate_test_lines(
    tests: Sequence[Test], p_values: Iterable[float], joint: Test, method: str
) -> Iterator[str]:
    def line(label: str, test: Test, p: float) -> str:
        statistic = number_text(test.statistic, "%10.2f")
        return f"{label:>6} |{statistic:>12}{test.df:7}{number_text(p, '%6.4f'):>11}"

    df = tests[0].df_residual
    heading, letter = ("chi2", "chi2") if df is None else (f"F(df,{df:.0f})", "F")
    rule = "-" * 7 + "+" + "-" * 31
    yield from ("", "-" * 39, f"{'|':>8}{heading:>12}{'df':>7}{'p > ' + letter:>11}", rule)
    for number, (test, p) in enumerate(zip(tests, p_values, strict=True), 1):
        yield line(f"({number}) ", test, p) + "*"
    yield from (rule, line("All ", joint, joint.p), "-" * 39)
    kind = "Unadjusted" if method == "noadjust" else f"{method.title()}-adjusted"
    yield f"* {kind} p-values".rjust(39)


def named_test_line(name: str, test: Test, width: int) -> str:
    """`  Sargan (score) chi2(3) =  11.2877  (p = 0.0103)`."""
    degrees = (
        f"chi2({test.df})" if test.df_residual is None else f"F({test.df},{test.df_residual:.0f})"
    )
    statistic = number_text(test.statistic, "%8.0g")
    return (
        f"  {f'{name} {degrees}':<{width}} = {statistic:>8}  (p = {number_text(test.p, '%6.4f')})"
    )


def test_line(lead: str, test: Test, width: int = 0) -> str:
    left = f"{lead}: chi2({test.df}) = {number_text(test.statistic, '%9.2f'):>{width}}"
    return left + f" Prob > chi2 = {number_text(test.p, '%6.4f')}".rjust(78 - len(left))


def boundary_test_line(name: str, test: Test) -> str:
    left = f"LR test of {name}=0: chibar2(01) = {number_text(test.statistic, '%8.2f')}"
    return left + f"Prob >= chibar2 = {test.boundary_p:5.3f}".rjust(78 - len(left))
