"""svyset and svy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stata_cf.commands.postestimation.averaging import subpopulation_condition
from stata_cf.commands.prefixes.repeated import inner_command
from stata_cf.commands.prefixes.subjects import fit_quietly, reporting_options, restricted_call
from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.results.findings import under_new_variance
from stata_cf.commands.results.reporting import REPORTING_OPTIONS, show_results
from stata_cf.core.variance import Linearised
from stata_cf.data.display_format import number_text
from stata_cf.data.missing import MISSING
from stata_cf.design.survey import Stage, Survey, SurveySettings, build_survey, without_survey
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.report import Statistic, count_statistic
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.interpreter.execution import find_call
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.runtime.stored import post_estimates
from stata_cf.syntax.clauses import WeightClause, parse_clauses
from stata_cf.syntax.options import Options

_STAGE_OPTIONS = (
    "STRata(varname) FPC(varname) PSU(varname) vce(linearized) SINGLEunit(method) clear"
)
_SINGLE_UNIT_NOTES = {
    "missing": "Missing standard errors because of stratum with single sampling unit.",
    "certainty": "Strata with single sampling unit treated as certainty units.",
    "scaled": "Variance scaled to handle strata with a single sampling unit.",
    "centered": "Strata with single sampling unit centered at overall mean.",
}


def _settings_lines(settings: SurveySettings) -> Iterator[str]:
    yield ""
    yield f"Sampling weights: {settings.weight or '<none>'}"
    yield f"{'VCE':>16}: linearized"
    yield f"{'Single unit':>16}: {settings.single_unit}"
    for number, stage in enumerate(settings.stages, 1):
        yield f"{f'Strata {number}':>16}: {stage.strata or '<one>'}"
        yield f"{f'Sampling unit {number}':>16}: {stage.units or '<observations>'}"
        yield f"{f'FPC {number}':>16}: {stage.correction or '<zero>'}"


def _parse_settings(call: Call) -> SurveySettings:
    stages, weight, single_unit = [], WeightClause("", ""), "missing"

    def name(text: str) -> str:
        return call.variable(text).name if text not in ("", "_n") else ""

    for text in call.text.split("||"):
        clauses = parse_clauses(text.strip())
        if clauses.condition or clauses.range or clauses.using:
            raise StataError(101, "if, in and using not allowed")
        options = Options.match(clauses.options, _STAGE_OPTIONS)
        options.choice("vce", "LINEARized", "linearized")
        single_unit = options.choice("singleunit", "MISsing CERtainty SCAled CENtered", single_unit)
        weight = clauses.weight or weight
        units = clauses.body or options.raw("psu")
        stages.append(Stage(name(units), name(options.raw("strata")), name(options.raw("fpc"))))
    kind = weight.kind.replace("weight", "pweight") if weight.kind == "weight" else weight.kind
    if kind not in ("", "pweight", "iweight"):
        raise StataError(101, f"{kind}s not allowed")
    if kind and (numeric_column(call.session, weight.expression) < 0).any():
        raise StataError(402, "negative weights encountered")
    return SurveySettings(tuple(stages), kind, weight.expression, single_unit)


@command(
    "svyset",
    usage="[psu] [weight] [, strata(varname) fpc(varname) singleunit(method)] "
    "[|| ssu ...] | , clear",
    layout="raw",
    example="bcuse card, clear\nsvyset age [pweight=weight], strata(south)",
)
def svyset(session: Session, call: Call) -> None:
    """Declare a survey design: sampling units, weights, strata and population corrections."""
    if call.text.replace(" ", "") == ",clear":
        session.data = without_survey(session.data)
        return
    if call.text:
        session.data = replace(_parse_settings(call).declare_in(session.data), changed=True)
    elif "_svy_version" not in session.data.characteristics:
        session.out.line("no survey characteristics are set")
        return
    session.out.lines(_settings_lines(SurveySettings.of(session.data)))


def _model_call(session: Session, call: Call, settings: SurveySettings) -> Call:
    line = inner_command(call)
    model = None if line.split()[0] in session.programs else find_call(session, line)
    if not (model and model.command.estimator and "pweight" in model.command.weights):
        raise StataError(322, f"{line.split()[0]} is not supported by svy with vce(linearized)")
    model.parse()
    if model.clauses.weight:
        raise StataError(
            101, "weights not allowed with the svy prefix; the weights are those of svyset"
        )
    model.options.forbid("vce robust cluster hc2 hc3 wmatrix", "with the svy prefix")
    weight = WeightClause("pweight", settings.weight or "1")
    return replace(model, clauses=replace(model.clauses, weight=weight))


def _design_rows(model: Call, settings: SurveySettings, inside: Array, fitted: Array) -> Array:
    """Rows outside the subpopulation still count in the design; so do those of zero weight."""
    data = model.session.data
    weights = numeric_column(model.session, settings.weight or "1")
    rows = model.rows() & (weights < MISSING) & (fitted | ~inside | (weights == 0))
    for name in settings.variables:
        rows &= ~data[name].missing()
    if strata := settings.stages[0].strata:
        rows &= np.isin(data[strata].stored, data[strata].stored[fitted])
    return rows


def _survey_results(
    call: Call, results: EstimationResults, settings: SurveySettings, survey: Survey, rows: Array
) -> EstimationResults:
    estimate = estimate_of(results)
    if estimate.influence is None or estimate.sample is None:
        raise StataError(
            322, f"{results.stored['cmd']} is not supported by svy with vce(linearized)"
        )
    unusable = survey.has_single_units and settings.single_unit == "missing"
    df = float(survey.n_units - survey.n_strata)
    vce = Linearised(stages=() if unusable else survey.stages, df=df)
    sample, basis = replace(estimate.sample, vce=vce), estimate.all_covariance.basis
    covariance = estimate.influence.covariance(vce, sample.weights, basis)
    estimate = replace(estimate, all_covariance=covariance, df_residual=df, vce=vce, sample=sample)
    population = numeric_column(call.session, settings.weight or "1", rows).sum()
    counts = [
        count_statistic("Number of obs", rows.sum()),
        Statistic("Population size", number_text(population, "%12.0gc")),
    ]
    stored: dict[str, Result | None] = {
        "N": rows.sum(),
        "N_pop": population,
        "N_strata": survey.n_strata,
        "N_psu": survey.n_units,
        "singleton": survey.has_single_units,
        "cmdline": call.line,
        "command": call.inner,
        "prefix": "svy",
        "wtype": settings.weight_kind,
        "wexp": settings.weight and f"= {settings.weight}",
        "su1": settings.stages[0].units,
        "strata1": settings.stages[0].strata,
        "fpc1": settings.stages[0].correction,
        "singleunit": settings.single_unit,
        "subpop": call.options.raw("subpop"),
        **dict.fromkeys(("ll", "ll_0", "r2_p", "r2_a", "aic", "bic")),
    }
    if "subpop" in call.options:
        size = sample.weights.typed_total
        counts += [
            count_statistic("Subpop. no. obs", sample.n_obs),
            Statistic("Subpop. size", number_text(size, "%12.0gc")),
        ]
        stored |= {"N_sub": sample.n_obs, "N_subpop": size}
    results = under_new_variance(
        results, estimate, [*counts, count_statistic("Design df", df)], stored
    )
    report, width = report_of(results), len(f"{survey.n_units:,}")
    notes = [("Note: ", _SINGLE_UNIT_NOTES[settings.single_unit])] * survey.has_single_units
    report = replace(
        report,
        title=f"Number of strata = {survey.n_strata:{width},}",
        above=[f"Survey: {report.title}", ""],
        under_title=[f"Number of PSUs   = {survey.n_units:{width},}"],
        bottom_left=(),
        fit=[statistic for statistic in report.fit if statistic.label == "R-squared"],
        footer=[*report.footer, *notes],
        first_stages=None,
    )
    return replace(results, report=report)


@command(
    "svy",
    usage="[linearized] : estimation command",
    options=f"SUBpop(subspec) NOIsily or IRr EForm[(string)] {REPORTING_OPTIONS}",
    layout="prefix",
    example="bcuse card, clear\nsvyset age [pweight=weight], strata(south)\n"
    "svy: regress lwage educ",
)
def svy(session: Session, call: Call) -> None:
    """Fit a model to survey data, with a linearised variance for the design of svyset.

    Options:
      subpop    Estimate for this subpopulation, keeping the whole design
      noisily   Show the command's own output
      or        The same, as odds ratios
      irr       The same, as incidence-rate ratios
      eform     Show exponentiated estimates
      noheader  Hide the header above the table
      notable   Hide the table of coefficients
    """
    if call.inner is None and session.e.stored.get("prefix") == "svy":
        show_results(session, session.e, call.options)
        return
    if call.body and not "linearized".startswith(call.body):
        raise StataError(198, f"svy {call.body} is not available; only svy linearized is")
    settings = SurveySettings.of(session.data)
    model = _model_call(session, call, settings)
    model.options.forbid("first", "with the svy prefix")
    inside = (
        subpopulation_condition(call, call.options.raw("subpop"))
        if "subpop" in call.options
        else "1"
    )
    complete = f" & !missing({', '.join(settings.variables)})" if settings.variables else ""
    session.out.line(f"(running {model.command.name} on estimation sample)")
    results = fit_quietly(
        session, restricted_call(model, inside + complete), "noisily" in call.options
    )
    sample = estimate_of(results).sample
    assert sample is not None
    fitted = sample.frame.rows
    rows = _design_rows(model, settings, numeric_column(session, inside) != 0, fitted)
    survey = build_survey(session.data, settings, rows, fitted)
    results = _survey_results(call, results, settings, survey, rows)
    # As in Stata, e(sample) is the whole design, not the subpopulation alone.
    estimate = replace(estimate_of(results), fitted_rows=fitted[rows])
    post_estimates(session, replace(results, estimate=estimate), rows)
    show_results(session, results, reporting_options(model, call))
