"""estat firststage."""

from collections.abc import Iterator, Sequence

import numpy as np

from stata_cf.commands.results.current import check_own_variance, current_estimate, not_valid_after
from stata_cf.core.sample import Sample
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.instrumenting import Instrumenting
from stata_cf.postestimation.first_stage import (
    LinearStage,
    linear_first_stages,
    minimum_eigenvalue,
    shea_r2,
    stage_instrument_tests,
)
from stata_cf.postestimation.stock_yogo import critical_values
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session


def _boxed(title: str, headings: Sequence[str], rows: dict[str, str], width: int) -> Iterator[str]:
    yield from ("", f"  {title}", "  " + "-" * width)
    yield from (f"{'':>15}|{line}" for line in headings[:-1])
    yield f"{'Variable':>14} |{headings[-1]}"
    yield "  " + "-" * 13 + "+" + "-" * (width - 14)
    yield from (f"{abbreviate(name, 12):>14} |{text}" for name, text in rows.items())
    yield "  " + "-" * width


def _cell(value: float, pattern: str, width: int) -> str:
    return number_text(value, pattern).rjust(width)


def _summary_lines(stages: list[LinearStage], robust: bool) -> Iterator[str]:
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


def _critical_lines(n_endogenous: int, n_instruments: int) -> Iterator[str]:
    yield ""
    yield f"  Critical Values                      # of endogenous regressors: {n_endogenous:4}"
    yield f"  H0: Instruments are weak             # of excluded instruments:  {n_instruments:4}"
    rule, tables = "  " + "-" * 35 + "+" + "-" * 33, critical_values(n_endogenous, n_instruments)
    yield "  " + "-" * 69
    for number, (name, values) in enumerate(tables.items()):
        if number < 2:
            levels = (10, 15, 20, 25) if number else (5, 10, 20, 30)
            yield from [rule] * number
            yield f"{'':37}|" + "".join(f"{level:7}%" for level in levels)[2:].rjust(30)
        cells = (
            "".join(f"{value:8.2f}" for value in values)[1:]
            if values
            else "(not available)".rjust(24)
        )
        yield f"  {name:<35}|{cells}"
    yield "  " + "-" * 69


def _joint_strength(
    session: Session, instrumenting: Instrumenting, sample: Sample, call: Call
) -> dict[str, Result]:
    """What looks at every endogenous variable at once, given one set of instruments."""
    returned: dict[str, Result] = {}
    names, group = instrumenting.endogenous.labels, instrumenting.groups[0]
    if len(names) > 1 or "all" in call.options:
        shea = shea_r2(instrumenting, sample)
        n_columns = len(instrumenting.first_stage(group).active)
        adjusted = 1 - (1 - shea) * (sample.n_linear - 1) / (
            sample.n_linear - n_columns + instrumenting.centred
        )
        rows = {
            name: _cell(plain, "%6.4f", 12) + _cell(other, "%6.4f", 19)
            for name, plain, other in zip(names, shea, adjusted, strict=True)
        }
        headings = ["      Shea's             Shea's", "  partial R-sq.   adj. partial R-sq."]
        session.out.lines(_boxed("Shea's partial R-squared", headings, rows, 50))
        returned["multiresults"] = Matrix.of(np.column_stack([shea, adjusted]))
    if not sample.vce.is_sandwich or "forcenonrobust" in call.options:
        returned["mineig"] = eigenvalue = minimum_eigenvalue(instrumenting, sample)
        session.out.lines(
            ["", "", f"  Minimum eigenvalue statistic = {number_text(eigenvalue, '%8.0g')}"]
        )
        session.out.lines(_critical_lines(len(names), len(group.instruments.active)))
    return returned


def _fitted_stage_tests(session: Session, fitted: ControlFunction) -> dict[str, Result]:
    tests = stage_instrument_tests(fitted)
    rows = {
        stage.endogenous.label: f"{stage.kind:>10}{test.df:7}"
        + _cell(test.statistic, "%9.2f", 12)
        + _cell(test.p, "%6.4f", 14)
        for stage, test in zip(fitted.model.stages, tests, strict=True)
    }
    title = "Wald tests of the excluded instruments in the fitted first stages"
    session.out.lines(_boxed(title, ["     Model     df        chi2   Prob > chi2"], rows, 58))
    values = [[test.statistic, test.df, test.p] for test in tests]
    return {"waldresults": Matrix.of(values, list(rows), ["chi2", "df", "p"])}


@command("estat FIRSTstage", options="all forcenonrobust", example="estat firststage")
def estat_firststage(session: Session, call: Call) -> None:
    """How strong the instruments are, after ivregress, cfregress, cfprobit, tsri or ivpoisson.

    The statistics come from linear first stages. A nonlinear first stage also gets the Wald
    test of its own excluded instruments.
    """
    fit = current_estimate(session).details
    if not hasattr(fit, "instrumenting"):
        raise not_valid_after(session, "estat firststage")
    check_own_variance(session, "estat firststage")
    instrumenting, sample = fit.instrumenting, fit.sample
    stages = linear_first_stages(instrumenting, sample)
    if not stages:
        raise StataError(498, "the model has no endogenous regressors")
    session.out.lines(_summary_lines(stages, sample.vce.is_sandwich))
    if sample.vce.cluster:
        session.out.line(
            f"  (F statistic adjusted for {sample.vce.n_groups} clusters in {sample.vce.cluster})"
        )
    table = [
        [
            squares.r2,
            squares.adjusted_r2,
            stage.partial_r2,
            test.statistic,
            test.df,
            test.df_residual or 0,
            test.p,
        ]
        for stage in stages
        for squares, test in [(stage.regression.squares, stage.test)]
    ]
    returned: dict[str, Result] = {"singleresults": Matrix.of(table)}
    if len({frozenset(group.instruments.labels) for group in instrumenting.groups}) == 1:
        returned |= _joint_strength(session, instrumenting, sample, call)
    if isinstance(fit, ControlFunction) and any(s.kind != "linear" for s in fit.model.stages):
        returned |= _fitted_stage_tests(session, fit)
    session.r = returned
