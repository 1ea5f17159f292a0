"""The layouts of first-stage statistics."""

from collections.abc import Iterator, Sequence

from stata_cf.data.display_format import number_text
from stata_cf.estimators.moments.first_stages import FirstStage
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.first_stage import LinearStage
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.stock_yogo import critical_values
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate


def _boxed(title: str, headings: Sequence[str], rows: dict[str, str], width: int) -> list[str]:
    table = RuledTable([width - 14], indent=2)
    heading = [
        *(table.line("", text) for text in headings[:-1]),
        table.line("Variable", headings[-1]),
    ]
    body = [table.line(abbreviate(name, 12), text) for name, text in rows.items()]
    return ["", f"  {title}", *table.boxed(heading, body)]


def _cell(value: float, pattern: str, width: int) -> str:
    return number_text(value, pattern).rjust(width)


def first_stage_lines(stages: list[LinearStage], robust: bool) -> list[str]:
    degrees = {f"F({s.test.df},{s.test.df_residual:.0f})" for s in stages}
    rows = {}
    for stage in stages:
        squares = stage.regression.squares
        shares = zip((squares.r2, squares.adjusted_r2, stage.partial_r2), (8, 12, 13), strict=True)
        rows[stage.name] = "".join(_cell(value, "%6.4f", width) for value, width in shares)
        rows[stage.name] += _cell(stage.test.statistic, "%8.0g", 14) + _cell(
            stage.test.p, "%6.4f", 10
        )
    statistic = degrees.pop() if len(degrees) == 1 else "F"
    headings = [
        "            Adjusted      Partial" + "        Robust" * robust,
        f"   R-sq.       R-sq.        R-sq.{statistic:>14}   Prob > F",
    ]
    return _boxed("First-stage regression summary statistics", headings, rows, 74)


def minimum_eigenvalue_lines(
    statistic: float, n_endogenous: int, n_instruments: int
) -> Iterator[str]:
    yield from ("", "", f"  Minimum eigenvalue statistic = {number_text(statistic, '%8.0g')}", "")
    yield f"  Critical Values                      # of endogenous regressors: {n_endogenous:4}"
    yield f"  H0: Instruments are weak             # of excluded instruments:  {n_instruments:4}"
    table, tables = (
        RuledTable([33], stub=34, indent=2),
        critical_values(n_endogenous, n_instruments),
    )
    yield table.border
    for number, (name, values) in enumerate(tables.items()):
        if number < 2:
            levels = (10, 15, 20, 25) if number else (5, 10, 20, 30)
            yield from [table.divider] * number
            yield f"{'':37}|" + "".join(f"{level:7}%" for level in levels)[2:].rjust(30)
        cells = (
            "".join(f"{value:8.2f}" for value in values)[1:]
            if values
            else "(not available)".rjust(24)
        )
        yield f"  {name:<35}|{cells}"
    yield table.border


def shea_lines(names: Sequence[str], plain: Array, adjusted: Array) -> list[str]:
    rows = {
        name: _cell(first, "%6.4f", 12) + _cell(second, "%6.4f", 19)
        for name, first, second in zip(names, plain, adjusted, strict=True)
    }
    headings = ["      Shea's             Shea's", "  partial R-sq.   adj. partial R-sq."]
    return _boxed("Shea's partial R-squared", headings, rows, 50)


def stage_test_lines(stages: Sequence[FirstStage], tests: Sequence[Test]) -> list[str]:
    rows = {
        stage.endogenous.label: f"{stage.kind:>10}{test.df:7}"
        + _cell(test.statistic, "%9.2f", 12)
        + _cell(test.p, "%6.4f", 14)
        for stage, test in zip(stages, tests, strict=True)
    }
    title = "Wald tests of the excluded instruments in the fitted first stages"
    return _boxed(title, ["     Model     df        chi2   Prob > chi2"], rows, 58)
