"""estadd: adding numbers, texts and matrices to estimation results."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from stata_cf.commands.descriptive.tabstat import statistic_of
from stata_cf.commands.language.macros import macro_definition
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.tables.estadd_summaries import ModelSample, standardised
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import coded
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.clauses import split_at, split_prefix
from stata_cf.syntax.options import Options

_RETURNED = re.compile(r"r\((\w+)\)")
_DEFINITION = re.compile(r"(\w+)(?:\s*=|\s)\s*(\S.*)", re.DOTALL)
_STATISTICS = (
    "MEan SUm MIn MAx RAnge sd Var cv SEMean SKewness Kurtosis MEDian iqr "
    "p1 p5 p10 p25 p50 p75 p90 p95 p99"
)
_SUMMARY_USAGE = "[, statistics replace prefix(text)] [: names]"
Definition = Callable[[str, Options], Mapping[str, Result]]


def check_addition(results: EstimationResults, name: str, is_matrix: bool, replaces: bool) -> None:
    if not is_name(name):
        raise StataError(198, f"{name} invalid name")
    if name in ("b", "V", "sample") or (
        isinstance(results.stored.get(name), Matrix) and not is_matrix
    ):
        raise StataError(198, f"e({name}) cannot be set by estadd")
    if name in results.stored and not replaces:
        raise StataError(110, f"e({name}) already defined; option replace overwrites it")


def _stored_twin(session: Session) -> str:
    """The name under which the active results are also stored, if they still are."""
    name = str(session.e.stored.get("_estimates_name", ""))
    twin = session.stored_estimates.get(name)
    # estpost leaves no e(b), but some matrix.
    mark = next((k for k, v in session.e.stored.items() if isinstance(v, Matrix)), "b")
    return name if twin and twin.stored.get(mark) is session.e.stored.get(mark) else ""


def _echo(added: Mapping[str, Result]) -> list[str]:
    lines, kind = [], ""
    for name, value in added.items():
        if isinstance(value, Matrix):
            kind, shown = "matrix", f":  {len(value.rows)} x {len(value.columns)}"
        elif isinstance(value, str):
            kind, shown = "macro", f': "{value}"'
        else:
            kind, shown = "scalar", f"=  {number_text(value, '%10.0g')}"
        lines.append(f"{f'e({name})':>22} {shown}")
    plural = "matrices" if kind == "matrix" else kind + "s"
    return ["", f"added {plural if len(lines) > 1 else kind}:", *lines]


def _add(session: Session, call: Call, define: Definition, declared: str = "") -> None:
    text, names = split_prefix(call.text)
    definition, *rest = split_at(text, "comma") if text else [""]
    options = Options.parse(" ".join(rest), f"{declared} Replace Quietly Prefix(text)")
    if returned := _RETURNED.fullmatch(definition):
        definition = f"{returned[1]} = {definition}"
    active, twin, changed, added = session.e, _stored_twin(session), {}, dict[str, Result]()
    try:
        for model, results in named_results(session, names or ".").items():
            # The expression sees each model's own e().
            session.e = results
            added = {options.text("prefix") + k: v for k, v in define(definition, options).items()}
            for name, value in added.items():
                # regress stores the e(beta) that estadd beta would add.
                replaces = (
                    "replace" in options
                    or value is results.stored.get(name) is not None
                    and isinstance(value, Matrix)
                )
                check_addition(results, name, isinstance(value, Matrix), replaces)
            changed[model] = replace(results, stored={**results.stored, **added})
    finally:
        session.e = active
    session.e = changed.pop(".", changed.get(twin, active))
    if twin and session.e is not active:
        changed[twin] = replace(session.e, sample_key=session.stored_estimates[twin].sample_key)
    session.stored_estimates |= changed
    if not names and "quietly" not in options:
        session.out.lines(_echo(added))


def _sides(text: str, what: str) -> tuple[str, str]:
    if not (match := _DEFINITION.fullmatch(text)):
        raise StataError(198, f"invalid syntax: expected name = {what}")
    return match[1], match[2]


@command(
    "estadd SCAlar",
    usage="name [=] exp [, replace] [: names]",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "summarize lwage if e(sample)\nestadd scalar ymean = r(mean)",
)
def estadd_scalar(session: Session, call: Call) -> None:
    """Add the number e(name) to the active results and their stored copy, or to those named."""

    def define(text: str, options: Options) -> dict[str, Result]:
        name, expression = _sides(text, "exp")
        return {name: evaluation.number(session, expression)}

    _add(session, call, define)


@command(
    "estadd LOCal",
    usage="name text [, replace] [: names]",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    'estadd local controls "Yes"',
)
def estadd_local(session: Session, call: Call) -> None:
    """Add the text e(name) to the active results and their stored copy, or to those named."""
    _add(session, call, lambda text, _: dict([macro_definition(session, text)]))


@command(
    "estadd MATrix",
    usage="name [= matrix] [, replace] [: names]",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "estadd matrix twice = 2 * e(b)",
)
def estadd_matrix(session: Session, call: Call) -> None:
    """Add the matrix e(name). A row vector can then be an element of cells()."""

    def define(text: str, options: Options) -> dict[str, Result]:
        name, expression = (text, text) if is_name(text) else _sides(text, "matrix")
        return {name: evaluation.matrix(session, expression)}

    _add(session, call, define, "copy")


def _chosen(text: str, options: Options, default: str) -> dict[str, str]:
    """The name of each result, and of the statistic that it holds."""
    if text:
        raise StataError(101, f"'{text}' not allowed: the statistics are options, after a comma")
    every = _STATISTICS.lower().split()
    names = every if "all" in options else [name for name in every if name in options]
    synonyms = {"var": "variance", "median": "p50"}
    return {name: synonyms.get(name, name) for name in names or default.split()}


@command(
    "estadd ysumm",
    usage=_SUMMARY_USAGE,
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestadd ysumm",
)
def estadd_ysumm(session: Session, call: Call) -> None:
    """Add e(ymean), e(ysd), e(ymin) and e(ymax): the dependent variable in e(sample), weighted.

    Options choose among mean sum min max range sd var cv semean skewness kurtosis median iqr
    p1 p5 p10 p25 p50 p75 p90 p95 p99, or all.
    """

    def define(text: str, options: Options) -> dict[str, Result]:
        chosen = _chosen(text, options, "mean sd min max")
        outcome = ModelSample(session, session.e).outcome()
        return {f"y{name}": coded(statistic_of(outcome, x)[0]) for name, x in chosen.items()}

    _add(session, call, define, f"{_STATISTICS} all")


def _add_summaries(session: Session, call: Call, default: str, declared: str = "") -> None:
    def define(text: str, options: Options) -> dict[str, Result]:
        chosen, sample = _chosen(text, options, default), ModelSample(session, session.e)
        columns = sample.regressors()
        return {
            name: sample.vector([statistic_of(x, statistic)[0] if x else np.nan for x in columns])
            for name, statistic in chosen.items()
        }

    _add(session, call, define, declared)


@command(
    "estadd summ",
    usage=_SUMMARY_USAGE,
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestadd summ, mean sd",
)
def estadd_summ(session: Session, call: Call) -> None:
    """Add the vectors e(mean), e(sd), e(min) and e(max) of the regressors; options as for ysumm."""
    _add_summaries(session, call, "mean sd min max", f"{_STATISTICS} all")


@command(
    "estadd mean",
    usage="[, replace] [: names]",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestadd mean",
)
def estadd_mean(session: Session, call: Call) -> None:
    """Add e(mean), the means of the regressors in e(sample)."""
    _add_summaries(session, call, "mean")


@command(
    "estadd sd",
    usage="[, replace] [: names]",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestadd sd",
)
def estadd_sd(session: Session, call: Call) -> None:
    """Add e(sd), the standard deviations of the regressors in e(sample)."""
    _add_summaries(session, call, "sd")


@command(
    "estadd beta",
    usage="[, replace] [: names]",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nestadd beta",
)
def estadd_beta(session: Session, call: Call) -> None:
    """Add e(beta), the standardized coefficients b sd(x) / sd(y)."""

    def define(text: str, options: Options) -> dict[str, Result]:
        _chosen(text, options, "")
        return {"beta": session.e.as_fitted.get("beta") or standardised(session, session.e)}

    _add(session, call, define)
