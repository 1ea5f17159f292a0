"""Results as their command displayed them, which is what etable and collect report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.results.reporting import EFORM_OPTIONS, confidence_level
from stata_cf.commands.tables.labels import dependent_variable
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.postestimation.inference import Row, coefficient_rows
from stata_cf.runtime.interpreter.execution import find_call
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.clauses import split_prefix
from stata_cf.syntax.options import Options


@dataclass(frozen=True)
class Displayed:
    results: EstimationResults
    rows: Sequence[Row] = ()
    level: float = 95.0


def _table_rows(table: Result | None) -> dict[str, np.ndarray]:
    if not isinstance(table, Matrix):
        return {}
    found = {row.name: values for row, values in zip(table.rows, table.values, strict=True)}
    return found if {"b", "se", "pvalue", "ll", "ul", "eform"} <= set(found) else {}


def is_table_of(results: EstimationResults, returned: Mapping[str, Result]) -> bool:
    """Whether r(table) shows these estimates, transformed or not."""
    table = _table_rows(returned.get("table"))
    if (
        not table
        or "b" not in results.stored
        or len(b := estimate_of(results).b) != len(table["b"])
    ):
        return False
    return np.array_equal(table["b"], np.where(table["eform"] == 1, np.exp(b), b), equal_nan=True)


def _typed_options(session: Session, results: EstimationResults) -> Options:
    """Those of the command line and its prefixes, since stored results keep no r(table)."""
    given: dict[str, list[str]] = {}
    line: str | None = str(results.stored.get("cmdline", ""))
    while line:
        try:
            call = find_call(session, line)
            options = call.parse().options if call else Options({})
        except StataError:
            # A user's program may put anything in e(cmdline).
            break
        given = {name: options.each(name) for name in options.names} | given
        line = split_prefix(line)[1]
    return Options(given)


def displayed_estimates(session: Session, results: EstimationResults) -> Displayed:
    """With the odds ratios and the confidence level, say, that were asked for."""
    estimate, level = estimate_of(results), session.r.get("level")
    if results is session.e and is_table_of(results, session.r) and isinstance(level, float):
        eform = bool((_table_rows(session.r["table"])["eform"] == 1).any())
    else:
        options = _typed_options(session, results)
        # The bootstrap records its level, which may have been typed inside another option.
        level = results.stored.get("level") if "ci_normal" in results.stored else None
        level = level if isinstance(level, float) else confidence_level(session, options)
        by_default = report_of(results).default_eform is not None and "coef" not in options
        eform = by_default or any(name in options for name in EFORM_OPTIONS.split())
    rows = coefficient_rows(estimate, level, eform)
    # The one equation of a linear model goes by the name of its dependent variable.
    equation = dependent_variable(results)
    rows = [
        replace(row, parameter=replace(row.parameter, equation=row.parameter.equation or equation))
        for row in rows
    ]
    return Displayed(results, rows, level)


def displayed_returns(session: Session) -> Displayed:
    """r(), with the coefficient table of a command such as margins if there is one."""
    results, matrix = EstimationResults(dict(session.r)), session.r.get("table")
    if not (table := _table_rows(matrix)) or not isinstance(matrix, Matrix):
        return Displayed(results)
    b = np.where(table["eform"] == 1, np.log(table["b"]), table["b"])
    posted = EstimationResults(
        {
            "b": Matrix.of(b, None, matrix.columns),
            "V": Matrix.of(np.diag(np.nan_to_num(table["se"]) ** 2)),
        }
    )
    table["statistic"] = table.get("z", table.get("t", np.full(len(b), np.nan)))
    fields = ("b", "se", "statistic", "pvalue", "ll", "ul")
    rows = [
        replace(
            Row(parameter, *(table[f][i] for f in fields)), exponentiated=table["eform"][i] == 1
        )
        for i, parameter in enumerate(estimate_of(posted).parameters)
    ]
    level = session.r.get("level")
    return Displayed(results, rows, level if isinstance(level, float) else session.settings.level)
