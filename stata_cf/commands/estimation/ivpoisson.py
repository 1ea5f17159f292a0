"""ivpoisson."""

from dataclasses import replace

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.gmm_options import GMM_OPTIONS, GMM_VCES, GmmChoices
from stata_cf.commands.estimation.instrumented import (
    estimator_word,
    instrument_footer,
    instrument_macros,
    parse_instrumented,
)
from stata_cf.commands.estimation.likelihood_models import RATE_RATIO
from stata_cf.commands.estimation.panel.correlated import instrumented_with_means
from stata_cf.commands.estimation.request import Request, offset_rows
from stata_cf.commands.estimation.variance_option import usable_rows
from stata_cf.commands.results.storing import square_matrix
from stata_cf.core.sample import Sample
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import require_nonnegative
from stata_cf.estimators.moments.absorbed_control import small_group_notes
from stata_cf.estimators.moments.exponential import ExponentialModel
from stata_cf.estimators.moments.instrumenting import Instrumenting, build_instrumenting
from stata_cf.estimators.moments.ivpoisson import (
    ExponentialResult,
    ExponentialSpecification,
    fit_by_control_function,
    fit_by_gmm,
    separated_zeros,
)
from stata_cf.numerics.arrays import Array
from stata_cf.render.report import Report, statistics_header
from stata_cf.render.separation import separation_finding
from stata_cf.render.text import hanging
from stata_cf.runtime.session import EstimationResults


def _header(report: Report) -> list[str]:
    first, *rest = report.under_title
    lower = replace(report, title=first, under_title=rest, widths=(14, 10))
    return [report.title, "", *statistics_header(lower)]


def _report(spec: ExponentialSpecification, fitted: ExponentialResult, initial: str) -> Report:
    name = str(spec.depvar)
    return Report(
        name,
        "Exponential mean model with endogenous regressors",
        under_title=[
            f"Number of parameters = {fitted.estimate.estimated.sum():3}",
            f"Number of moments    = {len(fitted.moment_names):3}",
            f"Initial weight matrix: {initial}",
            f"GMM weight matrix:     {spec.steps.weighting.description}",
        ],
        own_header=_header,
        offsets=offset_rows(name, spec.offset),
        footer=instrument_footer(spec.instrumenting),
        eforms={"irr": RATE_RATIO} if spec.multiplicative else {},
    )


@estimation_command(
    "ivpoisson",
    usage="gmm|cfunction depvar [exogenous] (endogenous = instruments) [if] [in] [weight]",
    options=f"ADDitive MULtiplicative cre NOCONstant Exposure(varname) OFFset(varname) IRr "
    f"{GMM_OPTIONS}",
    vce=GMM_VCES,
    no_absorb=(
        "an effect for each small group biases ivpoisson",
        "tsri {model}, family(poisson) absorb({effects})",
    ),
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\n"
    "ivpoisson gmm wage exper black (educ = nearc2 nearc4), multiplicative irr",
)
def ivpoisson(request: Request) -> EstimationResults:
    """An exponential mean with endogenous regressors, by GMM or with a control function.

    Options:
      additive        The error is y - exp(xb): the default of gmm, and only for it
      multiplicative  The error is y / exp(xb) - 1, as it always is with cfunction
      irr             Show incidence-rate ratios, exp(b); not with additive errors
      twostep         Two-step GMM: the default of gmm
      onestep         One step, with the initial weight matrix: the default of cfunction

    Predict:
      n          The expected outcome, exp(xbtotal) (the default)
      xbtotal    The linear prediction, with any control functions
      xb         The same without them
      residuals  The additive or multiplicative error
      stdp       The standard error of xb

    Estat:
      overid      Test of the overidentifying restrictions, after gmm
      firststage  Strength of the instruments
      weakrobust  Tests and sets that hold with weak instruments
      iv          One report on the instruments
      mundlak     Test of the panel means, after cre

    Stored:
      Q J J_df      The GMM criterion; Hansen's J and its degrees of freedom
      W S           The weight matrix, and the covariance of the moments
      estimator     gmm or cfunction
      gmmestimator  onestep, twostep or igmm
      endog         The endogenous regressors
      exogr exog    The exogenous regressors; the same with the instruments
      converged     1 if the fit converged
    """
    options = request.options
    estimator, text = estimator_word(request, "gmm CFunction")
    controlled = estimator == "cfunction"
    additive = (
        options.one_of("additive multiplicative", "" if controlled else "additive") == "additive"
    )
    if additive and controlled:
        raise StataError(198, "option additive not allowed with ivpoisson cfunction")
    if additive:
        options.forbid("irr", "with additive errors")
    model, offset = parse_instrumented(request, text, required=controlled), request.offset()
    choices = GmmChoices.of(request, controlled)
    within = usable_rows(request.session.data, choices.weighting)

    def prepared(rows: Array | bool) -> tuple[Sample, Instrumenting]:
        sample = request.sample([model.depvar], model.terms, offset, rows, choices.vce).for_gmm()
        require_nonnegative(sample.frame.values(model.depvar), str(model.depvar))
        exogenous = instrumented_with_means(request, sample, model).exogenous
        return sample, build_instrumenting(
            sample, model.groups, exogenous, constant="noconstant" not in options
        )

    sample, instrumenting = prepared(within)
    if separated := separated_zeros(model.depvar, instrumenting.regressors, sample):
        finding = separation_finding(
            separated[0], instrumenting.regressors, sample.frame, f"{model.depvar} = 0"
        )
        request.session.out.lines(hanging("note: ", f"{finding}; those obs not used.", 79))
        sample, instrumenting = prepared(sample.frame.where(~separated[0].rows).rows)
    request.session.out.lines(instrumenting.notes)
    if not 0 < len(instrumenting.regressors.active) < sample.n_obs:
        raise StataError(2001, "insufficient observations, or no regressors")
    concern = "indicators for small groups bias ivpoisson; see tsri, family(poisson) absorb()."
    for note in small_group_notes(sample, instrumenting.exogenous, concern):
        request.session.out.lines(hanging("note: ", note, 78))
    spec = ExponentialSpecification(
        model.depvar,
        offset,
        instrumenting,
        not additive,
        choices.steps(sample),
        choices.initial_weight,
        choices.search,
        choices.technique == "nr",
        choices.starting_values,
    )
    fitted = (fit_by_control_function if controlled else fit_by_gmm)(spec, sample)
    request.session.out.lines(fitted.notes)
    estimate, names = fitted.estimate, fitted.moment_names
    if separated:
        assert isinstance(estimate.model, ExponentialModel)
        estimate = replace(estimate, model=replace(estimate.model, separated=separated[1]))
    df, n_stages = (
        len(names) - estimate.estimated.sum(),
        len(instrumenting.endogenous.active) * controlled,
    )
    request.session.out.lines(["", "note: model is exactly identified."] * int(df == 0))
    stored = {
        "k": len(estimate.b),
        "k_eq": 1 + 2 * n_stages,
        "k_aux": n_stages,
        "k_dv": 1 + n_stages,
        "Q": fitted.criterion,
        "J": fitted.hansen_j,
        "J_df": df,
        "N_separated": separated[0].rows.sum() if separated else None,
        "ic": fitted.n_steps,
        "converged": estimate.converged,
        **instrument_macros(instrumenting, older_names=True),
        "offset1": str(offset or ""),
        "winit": choices.initial.title().replace("User", "user"),
        "winitname": choices.user_name,
        "estimator": estimator,
        "additive" if additive else "multiplicative": "additive" if additive else "multiplicative",
        "gmmestimator": choices.estimator,
        "wmatrix": " ".join([choices.weighting.kind, *choices.weighting.clusters]),
        "technique": choices.technique,
        "footnote": "ivpoisson_footnote",
        "init": Matrix.of(fitted.initial, columns=estimate.stripes),
        "Wuser": choices.user_matrix,
        "W": Matrix.of(fitted.weight, names, names),
        "S": Matrix.of(fitted.moment_covariance, names, names),
        "V_modelbased": square_matrix(estimate, fitted.model_based),
    }
    report = _report(spec, fitted, choices.user_name or choices.initial.title())
    return request.results(estimate, report, stored)
