"""The layout of Wald tests."""

from collections.abc import Iterator, Sequence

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


def named_test_line(name: str, test: Test, width: int) -> str:
    """`  Sargan (score) chi2(3) =  11.2877  (p = 0.0103)`."""
    degrees = (
        f"chi2({test.df})" if test.df_residual is None else f"F({test.df},{test.df_residual:.0f})"
    )
    statistic = number_text(test.statistic, "%8.0g")
    return (
        f"  {f'{name} {degrees}':<{width}} = {statistic:>8}  (p = {number_text(test.p, '%6.4f')})"
    )
