"""margins."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.postestimation.averaging import (
    Population,
    describe_errors,
    is_unconditional,
    population_of,
)
from stata_cf.commands.postestimation.combinations import post_derived
from stata_cf.commands.postestimation.margins_at import (
    describe_scenario,
    effect_covariates,
    parse_scenarios,
    scenario_matrix,
)
from stata_cf.commands.postestimation.margins_expression import (
    expression_prediction,
    margins_prediction,
)
from stata_cf.commands.postestimation.margins_pairs import show_pairs
from stata_cf.commands.postestimation.margins_saving import MarginsFile
from stata_cf.commands.postestimation.margins_terms import (
    CONTRAST_OPTIONS,
    MarginList,
    all_contrasts,
    check_names,
    margin_list,
    without_operators,
)
from stata_cf.commands.postestimation.wald_tests import with_df
from stata_cf.commands.results.current import estimate_with_variance, predicting
from stata_cf.commands.results.reporting import (
    TABLE_OPTIONS,
    confidence_level,
    display_of,
    show_results,
)
from stata_cf.commands.results.storing import square_matrix, with_value_labels
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.prediction import Model, Prediction
from stata_cf.postestimation.absorbed_margins import require_free_of_effects
from stata_cf.postestimation.contrasts import contrast_margins
from stata_cf.postestimation.margins import estimate_margins
from stata_cf.postestimation.scenarios import Plan, covariates_of, margins_of
from stata_cf.render.estimation import result_table, styled
from stata_cf.render.margins import at_lines, contrast_test_lines, legend_lines
from stata_cf.render.report import Report, header_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.handlers import handler
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.options import Options, declare_options

_EFFECTS = {"dydx": "dy/dx", "eyex": "ey/ex", "dyex": "dy/ex", "eydx": "ey/dx"}


def _predictions(call: Call, estimate: Estimate, model: Model) -> dict[str, Prediction]:
    """By the text of their predict() option."""
    if call.options.one_of("predict expression") == "expression":
        return {"": expression_prediction(call, estimate, model)}
    texts = call.options.each("predict") or (
        [""] if handler(call.session, "predict") else model.default_margins
    )
    return {
        text: margins_prediction(
            call.session, model, text, "force" in call.options, "nose" not in call.options
        )
        for text in texts
    }


def _title(plan: Plan, contrasted: bool) -> str:
    fixed = all(
        set(plan.covariates) <= {*scenario, *(covariate.source for covariate in term)}
        for scenario in plan.scenarios
        for term in plan.terms or [()]
    )
    if plan.effect:
        title = "Conditional marginal effects" if fixed else "Average marginal effects"
    else:
        title = "Adjusted predictions" if fixed and plan.covariates else "Predictive margins"
    return f"Contrasts of {title.lower()}" if contrasted else title


def _legend(call: Call, plan: Plan, predictions: Mapping[str, Prediction]) -> list[str]:
    described = [f"{prediction.label}, predict({text})" for text, prediction in predictions.items()]
    expression = call.options.raw("expression") or described[0]
    entries = {"Expression": expression} if len(described) == 1 else {}
    if plan.effect:
        names = [
            name
            for c in plan.with_respect_to
            for name in [c.spelled(level) for level in c.levels if level != c.base]
            or [str(c.source)]
        ]
        entries[f"{_EFFECTS[plan.effect]} wrt"] = " ".join(names)
    if plan.over:
        entries["Over"] = " ".join(map(str, plan.over))
    lines = list(legend_lines(entries))
    if len(described) > 1:
        lines += legend_lines({f"{i}._predict": text for i, text in enumerate(described, 1)})
    if "noatlegend" not in call.options:
        lines += at_lines([describe_scenario(plan, scenario) for scenario in plan.scenarios])
    return lines


def _report(
    call: Call,
    plan: Plan,
    population: Population,
    result: Estimate,
    legend: list[str],
    contrasted: bool,
    unconditional: bool,
) -> Report:
    shown = Options.parse(call.options.raw("contrast"), CONTRAST_OPTIONS)
    discrete = plan.effect and any(covariate.levels for covariate in plan.with_respect_to)
    note = (
        f"{_EFFECTS.get(plan.effect)} for factor levels is the discrete change from the base level."
    )
    title = _title(plan, contrasted)
    report = Report(
        "",
        f"Pairwise comparisons of {title.lower()}" if "pwcompare" in call.options else title,
        counts=population.counts(),
        heading=("Contrast" if contrasted else _EFFECTS.get(plan.effect, "Margin")),
        shows_tests=not contrasted or "effects" in shown or "pveffects" in shown,
        name_equations=True,
        footer=[("Note: ", note)] if discrete else [],
    )
    report = with_value_labels(
        call.session.data, result, describe_errors(call.session, report, unconditional)
    )
    below = [] if "nolegend" in call.options else ["", *legend]
    if contrasted and "nowald" not in shown:
        labelling = styled(display_of(call.session, call.options), result, report).labelling
        below += contrast_test_lines(result, labelling)
    return replace(report, own_header=header_lines(report), after_header=below)


def _plan(
    call: Call, estimate: Estimate, model: Model, unconditional: bool
) -> tuple[Plan, Population, MarginList]:
    covariates, predictions = covariates_of(estimate), _predictions(call, estimate, model)
    listed = margin_list(call, covariates)
    over = [
        f.source for t in call.terms(without_operators(call.options.raw("over"))) for f in t.factors
    ]
    population = population_of(call, estimate, over, unconditional)
    frame = population.frame
    predicted = ~np.isnan(sum(p.compute(frame, estimate.all_b) for p in predictions.values()))
    if not (predicted | ~population.subpopulation).all():
        if "noesample" not in call.options:
            n_missing = np.count_nonzero(population.subpopulation & ~predicted)
            call.session.out.line(
                f"note: {n_missing:,} observations with no prediction are left out."
            )
        population = replace(
            population,
            selected=population.selected & predicted,
            subpopulation=population.subpopulation & predicted,
        )
    if not population.subpopulation.any():
        raise StataError(2000, "no observations")
    effect = call.options.one_of(" ".join(_EFFECTS))
    varying = effect_covariates(call, covariates, call.options.required(effect)) if effect else []
    if effect and not varying:
        raise StataError(322, "the model has no covariates")
    plan = Plan(
        frame,
        population.weights.dense(),
        population.subpopulation,
        covariates,
        list(predictions.values()),
        parse_scenarios(call, covariates, population),
        listed.terms,
        listed.chosen_levels,
        over,
        effect,
        varying,
    )
    return plan, population, listed


@command(
    "margins",
    usage="[factor | a#b | r.factor | r.a@b ...] [if] [in] [weight]",
    options="dydx(varlist) eyex(varlist) dyex(varlist) eydx(varlist) at(atspec)... ATMEANs "
    "ASBALanced over(varlist) subpop(subspec) PRedict(statistic)... vce(delta|unconditional) "
    "EXPression(exp) PWCOMPare[(effects)] grand force CHAINrule NOCHAINrule "
    "CONTRast[(suboptions)] post NOESAMPLE NOWEIGHTs nose NOESTIMCHECK df(#) NOATLEGend "
    f"NOLEGend SAVing(file) {TABLE_OPTIONS}",
    weights="fweight aweight iweight pweight",
    example="bcuse card, clear\nquietly regress lwage c.exper##c.exper i.south\n"
    "margins south, dydx(exper)",
)
def margins(session: Session, call: Call) -> None:
    """Average predictions and marginal effects from the last model.

    Derivatives follow a variable through every interaction that it is in. Control functions
    and error-correction terms stay at their observed values, so effects are structural.

    Options:
      dydx          Marginal effects, dy/dx
      eyex          Elasticities, d(ln y)/d(ln x)
      dyex          Semi-elasticities, dy/d(ln x)
      eydx          Semi-elasticities, d(ln y)/dx
      at            Set covariates to these values
      atmeans       Set the covariates to their means
      asbalanced    Weight the levels of each factor equally
      over          Average within each group of these variables
      subpop        Average over this subpopulation
      predict       The statistic of predict to use
      vce           Take the covariates as fixed (delta), or as sampled
      expression    Average this function of predictions and coefficients
      pwcompare     Show every difference between two margins
      grand         Add the overall margin
      force         Accept a statistic that is not suited to margins
      chainrule     No effect
      nochainrule   No effect
      contrast      Test contrasts of the margins
      post          Make the results the active estimates
      noesample     Use all the data, not only the estimation sample
      noweights     Ignore the model's weights
      nose          Skip the standard errors
      noestimcheck  Do not check that each margin is estimable
      df            Use the t distribution with these degrees of freedom
      noatlegend    Hide the values of at()
      nolegend      Hide the whole legend
      saving        Write the margins to a dataset
    """
    if session.e.stored.get("cmd") == "margins" and not call.body:
        shown = {spec.name for spec in declare_options(TABLE_OPTIONS)}
        call.options.forbid(" ".join(set(call.options.names) - shown), "after margins, post")
        if call.clauses.condition or call.clauses.range or call.clauses.weight:
            raise StataError(101, "if, in and weights not allowed after margins, post")
        show_results(session, session.e, call.options)
        return
    model, estimate = predicting(session, "margins", sampled=True)
    estimate_with_variance(session)
    unconditional, options = is_unconditional(call, estimate), call.options
    file = MarginsFile.of(call)
    plan, population, listed = _plan(call, estimate, model, unconditional)
    contrasts = all_contrasts(call, plan, listed)
    check_names(call, plan, contrasts)
    if "nose" not in options:
        require_free_of_effects(estimate, plan, partial(_predictions, call, estimate))
    computed = estimate_margins(
        estimate,
        margins_of(plan),
        unconditional,
        "nose" not in options,
        "noestimcheck" not in options,
        population.weights.kind == "fweight",
    )
    result = contrast_margins(computed.estimate, contrasts)
    if "expression" in options and session.e.stored.get("prefix") != "svy":
        # A regression's t distribution holds only for what is linear in its coefficients.
        result = replace(result, df_residual=None)
    result = replace(with_df(call, result), converged=estimate.converged)
    predictions = _predictions(call, estimate, model)
    legend = _legend(call, plan, predictions)
    report = _report(call, plan, population, result, legend, bool(contrasts), unconditional)
    if file:
        file.write(plan, result)
    compared = {}
    if "pwcompare" in options:
        compared, level = show_pairs(call, result, report), confidence_level(session, options)
        session.r = {"level": level, "table": result_table(result, level)}
        report = _report(
            replace(call, options=options.without("pwcompare")),
            plan,
            population,
            result,
            legend,
            False,
            unconditional,
        )
    else:
        show_results(session, EstimationResults(estimate=result, report=report), options)
    described: dict[str, Result] = {
        **compared,
        "N": population.weights.take(population.selected).n_obs,
        "k_at": len(plan.scenarios) if any(plan.scenarios) else 0,
        "cmd": "margins",
        "cmdline": call.line,
        "est_cmd": session.e.stored.get("cmd", ""),
        "title": report.title,
        "vce": "unconditional" if unconditional else "delta",
        "vcetype": report.vce_label,
        "derivatives": _EFFECTS.get(plan.effect, ""),
        "xvars": " ".join(str(covariate.source) for covariate in plan.with_respect_to),
        "over": " ".join(map(str, plan.over)),
        "expression": options.raw("expression") or f"predict({next(iter(predictions))})",
        "predict1_label": plan.predictions[0].label,
    }
    if not estimate.converged:
        described["converged"] = 0.0
    if any(plan.scenarios):
        described["at"] = scenario_matrix(plan, plan.scenarios)
    if not contrasts:
        described["_N"] = Matrix.of(computed.n_obs, columns=result.stripes)
        if len(estimate.all_b) == len(estimate.b):
            described["Jacobian"] = Matrix.of(computed.jacobian, result.stripes, estimate.stripes)
    b = Matrix.of(result.b, ["y1"], result.stripes)
    session.r = {**described, **session.r, "b": b, "V": square_matrix(result, result.V)}
    if "post" in options:
        post_derived(session, result, report, described)
