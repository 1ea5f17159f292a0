"""What cfregress, cfprobit and tsri share: their syntax, first stages and report."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from stata_cf.commands.estimation.absorb_option import refuse_absorb
from stata_cf.commands.estimation.binary import without_settled_rows
from stata_cf.commands.estimation.instrumented import (
    constant_macro,
    instrument_macros,
    parse_instrumented,
)
from stata_cf.commands.estimation.likelihood_models import UNBOUNDED_WARNING, predicted_event
from stata_cf.commands.estimation.panel.correlated import instrumented_with_means
from stata_cf.commands.estimation.request import Request, offset_rows, stage_table
from stata_cf.core.sample import Sample
from stata_cf.design.collinearity import omission_note
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.moments.absorbed_control import objection_to_absorbing, small_group_notes
from stata_cf.estimators.moments.control_function import ControlTerm
from stata_cf.estimators.moments.control_model import (
    ControlFunction,
    control_terms,
    fit_control_function,
)
from stata_cf.estimators.moments.first_stages import FirstStage, solve_to_limit
from stata_cf.estimators.moments.instrumenting import (
    Instrumenting,
    build_instrumenting,
)
from stata_cf.estimators.moments.stage_building import as_indicators, build_stages
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.maximise import Search
from stata_cf.postestimation.first_stage import stage_estimates
from stata_cf.render.report import Report
from stata_cf.render.separation import separation_finding, separation_note
from stata_cf.render.text import hanging
from stata_cf.runtime.session import Result

CONTROL_USAGE = (
    "depvar [exogenous] (endogenous = instruments [, {kinds} interact(varlist)]) [(...)] "
    "[if] [in] [weight]"
)
CONTROL_OPTIONS = "MAINonly(varlist) CFINTeract NOCONstant Hascons first cre"
_INTERACTED = (
    "a control function lacks its group's mean, so its interactions need large groups, and "
    "the estimates may be biased."
)
STAGE_TITLES = {
    "linear": "Linear",
    "probit": "Probit",
    "logit": "Logit",
    "fprobit": "Fractional probit",
    "poisson": "Poisson",
    "nls": "Exponential mean",
    "twopart": "Two-part",
}


@dataclass(frozen=True, eq=False)
class ControlSetup:
    depvar: Source
    sample: Sample
    instrumenting: Instrumenting
    stages: list[FirstStage]
    terms: list[ControlTerm]
    index: LinearIndex


def _own_regressor_notes(instrumenting: Instrumenting) -> Iterator[str]:
    """An interaction with an endogenous variable is easily typed among the exogenous ones."""
    endogenous = {c.parts[0].source for c in instrumenting.endogenous.active if len(c.parts) == 1}
    for column in instrumenting.exogenous.active:
        if inside := endogenous & {part.source for part in column.parts}:
            yield from hanging(
                "note: ",
                f"{column.label} involves endogenous {min(inside)} but is treated as exogenous; "
                "mainonly() would keep it out of the first stage.",
                78,
            )


def control_setup(
    request: Request,
    kinds: str,
    generalised: bool,
    binary_outcome: bool = False,
    also: Sequence[Source] = (),
) -> ControlSetup:
    """`kinds` are the spellings of the first stages on offer, the default first.

    `also` are further variables that a row must have.
    """
    call, options, names = request.call, request.options, kinds.lower()
    model = parse_instrumented(request, call.body, f"{kinds} INTeract(varlist)", several=True)
    chosen = [inner.one_of(names, names.split()[0]) for inner in model.group_options]
    interacted = [call.terms(inner.raw("interact")) for inner in model.group_options]
    main_only, offset = call.terms(options.raw("mainonly")), request.offset()
    extra = [*main_only, *(term for terms in interacted for term in terms)]
    if any(factor.source == model.depvar for term in extra for factor in term.factors):
        raise StataError(498, f"{model.depvar} may not be both the outcome and a regressor")
    marked = partial(request.sample, [model.depvar, *also], [*model.terms, *extra], offset)
    if binary_outcome:
        sample, _, rules = without_settled_rows(
            request, model.depvar, [*model.exogenous, *main_only], marked
        )
    else:
        sample, rules = marked(), ()
    model = instrumented_with_means(request, sample, model, main_only)
    groups = [as_indicators(g, kind, sample) for g, kind in zip(model.groups, chosen, strict=True)]
    instrumenting = build_instrumenting(
        sample,
        groups,
        model.exogenous,
        main_only,
        not constant_macro(options),
        "hascons" in options,
    )
    explained = {omission_note(rule.column.label) for rule in rules}
    request.session.out.lines(note for note in instrumenting.notes if note not in explained)
    request.session.out.lines(_own_regressor_notes(instrumenting))
    stages, interactions = build_stages(sample, instrumenting, chosen, interacted, generalised)
    index = LinearIndex(str(model.depvar), instrumenting.regressors, offset=offset)
    terms_of_controls = control_terms(interactions, "cfinteract" in options)
    return ControlSetup(model.depvar, sample, instrumenting, stages, terms_of_controls, index)


def fit_controls(
    request: Request, setup: ControlSetup, outcome: Callable[[Source, LinearIndex], IndexModel]
) -> ControlFunction:
    model = outcome(setup.depvar, setup.index)
    model.check(setup.sample.frame)
    if setup.sample.absorber:
        request.options.forbid("iterate", "with absorb()")
    if objection := objection_to_absorbing(model, setup.stages):
        refuse_absorb(request.call, *objection)
    if any(term != ControlTerm(term.stages[:1]) for term in setup.terms):
        for note in small_group_notes(setup.sample, model.index.design, _INTERACTED):
            request.session.out.lines(hanging("note: ", note, 78))
    search = Search(
        max_iterations=request.options.integer("iterate", request.session.settings.maxiter, 0)
    )
    solve_main = partial(solve_to_limit, search=search)
    fitted = fit_control_function(
        model, setup.instrumenting, setup.stages, setup.terms, setup.sample, solve_main, search
    )
    request.session.out.lines(fitted.notes)
    return fitted


def _stage_reports(fitted: ControlFunction) -> list[tuple[Estimate, Report]]:
    return [
        stage_table(
            estimate,
            Report(stage.endogenous.label, f"{STAGE_TITLES[stage.kind]} first stage"),
            fitted.sample,
        )
        for stage, estimate in zip(fitted.model.stages, stage_estimates(fitted), strict=True)
    ]


def _separation_notes(fitted: ControlFunction) -> Iterator[str]:
    stages, fit, frame = fitted.model.stages, fitted.fit, fitted.sample.frame
    for stage, solved in zip(stages, fit.stages, strict=True):
        if found := solved.parts[0].problem.separation:
            yield (
                f"In the first stage for {stage.endogenous.label}, "
                f"{separation_finding(found, stage.design, frame, 'it')}, so some coefficients "
                "there are infinite. Those observations stay in the main equation."
            )
    if found := fit.main.problem.separation:
        controls = [term.name(stages) for term, _ in fit.problem.terms]
        event = predicted_event(fitted.model.outcome)
        yield separation_note(found, fitted.design, frame, event, controls)


def control_report(title: str, fitted: ControlFunction) -> Report:
    stages, index = fitted.model.stages, fitted.model.outcome.index
    models = [f"Endogenous variable model{'s' * (len(stages) > 1)}:"]
    for kind in dict.fromkeys(stage.kind for stage in stages):
        names = " ".join(stage.endogenous.label for stage in stages if stage.kind == kind)
        models += hanging(f"    {STAGE_TITLES[kind]}: ", names, 78)
    return Report(
        index.name,
        title,
        after_header=["", *models],
        offsets=offset_rows(index.name, index.offset),
        footer=[
            (f"Instruments for {stage.endogenous.label}: ", " ".join(stage.instruments.labels))
            for stage in stages
        ]
        + [("Note: ", note) for note in _separation_notes(fitted)]
        + [("", UNBOUNDED_WARNING)] * fitted.fit.main.optimum.drifting,
        first_stages=partial(_stage_reports, fitted),
    )


def control_results(request: Request, fitted: ControlFunction) -> dict[str, Result | None]:
    separation = fitted.fit.main.problem.separation
    return {
        "N_separated": separation.rows.sum() if separation else None,
        "k_endog": len(fitted.model.stages),
        "converged": fitted.converged,
        **instrument_macros(fitted.instrumenting),
        "exog_main": " ".join(fitted.instrumenting.main_only.labels),
        "constant": constant_macro(request.options),
        "modeltypes": " ".join(stage.kind for stage in fitted.model.stages),
        "cfinteract": "cfinteract" * ("cfinteract" in request.options),
        "offset": str(fitted.model.outcome.index.offset or ""),
        "footnote": f"{request.call.command.name}_footnote",
    }
