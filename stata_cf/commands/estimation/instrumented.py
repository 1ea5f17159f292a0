"""The `(endogenous = instruments)` syntax, and the first-stage tables that go with it."""

from dataclasses import dataclass, replace

from stata_cf.commands.estimation.regress import regression_report
from stata_cf.commands.estimation.request import Request, stage_table
from stata_cf.design.sources import Source
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import LeastSquaresFit, regression_estimate
from stata_cf.estimators.moments.instrumenting import (
    InstrumentedFit,
    InstrumentedTerms,
    Instrumenting,
)
from stata_cf.postestimation.first_stage import linear_first_stages
from stata_cf.render.report import Report
from stata_cf.syntax.clauses import parse_clauses, parse_pieces
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose, first_word


@dataclass(frozen=True)
class InstrumentedModel:
    depvar: Source
    exogenous: list[Term]
    groups: list[InstrumentedTerms]
    group_options: list[Options]

    @property
    def terms(self) -> list[Term]:
        inside = (term for g in self.groups for term in (*g.endogenous, *g.instruments))
        return [*self.exogenous, *inside]


def estimator_word(request: Request, spellings: str) -> tuple[str, str]:
    """The estimator that follows the command's name, and the rest of the body."""
    word, rest = first_word(request.call.body)
    if (estimator := choose(word, spellings)) is None:
        known = ", ".join(spellings.lower().split())
        raise StataError(198, f"{word} is not a valid estimator; use one of {known}")
    return estimator, rest


def parse_instrumented(
    request: Request,
    text: str,
    group_options: str = "",
    several: bool = False,
    required: bool = True,
    bare_instruments: bool = False,
) -> InstrumentedModel:
    """`bare_instruments` allows `(= instruments)`."""
    call, groups, options, outside, position = request.call, [], [], "", 0
    for piece in parse_pieces(text):
        clauses = parse_clauses(piece.inside) if piece.kind == "parentheses" else None
        if clauses is None or clauses.right is None:
            continue
        if (
            clauses.condition
            or clauses.range
            or clauses.using
            or clauses.weight
            or not (clauses.left or bare_instruments)
        ):
            raise StataError(198, f"invalid syntax: {piece.text} is not (endogenous = instruments)")
        before, after = text[: piece.start].rstrip(), text[piece.end :].lstrip()
        if before.endswith((".", "#")) or after.startswith("#"):
            raise StataError(198, f"invalid syntax: no operator may be applied to {piece.text}")
        groups.append(InstrumentedTerms(call.terms(clauses.left), call.terms(clauses.right)))
        options.append(Options.match(clauses.options, group_options))
        outside, position = f"{outside}{text[position : piece.start]} ", piece.end
    if required and not groups:
        raise StataError(198, "invalid syntax: (endogenous = instruments) is required")
    if len(groups) > 1 and not several:
        raise StataError(198, "invalid syntax: only one (endogenous = instruments) is allowed")
    depvar, exogenous = request.model(outside + text[position:])
    model = InstrumentedModel(depvar, exogenous, groups or [InstrumentedTerms([], [])], options)
    if any(term.plain_source == depvar for term in model.terms):
        raise StataError(498, f"{depvar} may not be both the outcome and a regressor or instrument")
    return model


def instrument_footer(instrumenting: Instrumenting) -> list[tuple[str, str]]:
    exogenous = instrumenting.exogenous.labels + instrumenting.instrument_labels
    if not instrumenting.endogenous.labels:
        return [("", "(no endogenous regressors)")]
    return [
        ("Endogenous: ", " ".join(instrumenting.endogenous.labels)),
        ("Exogenous:  ", " ".join(exogenous)),
    ]


def instrument_macros(instrumenting: Instrumenting, older_names: bool = False) -> dict[str, str]:
    exogenous = instrumenting.exogenous.labels
    macros = {
        "endog": " ".join(instrumenting.endogenous.labels),
        "exog": " ".join(exogenous + instrumenting.instrument_labels),
        "exogr": " ".join(exogenous),
    }
    return macros | ({"instd": macros["endog"], "insts": macros["exog"]} if older_names else {})


def constant_macro(options: Options) -> str:
    return {"hascons": "hasconstant"}.get(name := options.one_of("noconstant hascons"), name)


def linear_stage_reports(fit: InstrumentedFit) -> list[tuple[Estimate, Report]]:
    reports = []
    for stage in linear_first_stages(fit):
        first = LeastSquaresFit(Source(stage.name), stage.design, stage.regression)
        report = replace(regression_report(stage.name, stage.regression.squares), title="")
        reports.append(stage_table(regression_estimate(first, fit.sample), report, fit.sample))
    return reports
