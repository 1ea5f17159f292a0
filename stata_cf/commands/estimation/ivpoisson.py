"""ivpoisson."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.estimation.counts import RATE_RATIO
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.gmm_options import GMM_OPTIONS, GMM_VCES, GmmChoices
from stata_cf.commands.estimation.instrumented import (
    estimator_word,
    instrument_footer,
    instrument_macros,
    parse_instrumented,
)
from stata_cf.commands.estimation.ivregress import weight_matrix_name
from stata_cf.commands.estimation.request import Request, offset_rows
from stata_cf.commands.estimation.variance_option import usable_rows
from stata_cf.commands.results.storing import square_matrix
from stata_cf.core.sample import Sample, Vce
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.covariance import meat
from stata_cf.estimators.estimate import (
    Estimate,
    Parameter,
    coefficients_of,
    spread_matrix,
    spread_rows,
)
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.families import Gamma, require_nonnegative
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.control_model import control_terms, fit_control_function
from stata_cf.estimators.moments.exponential import (
    ExponentialGmm,
    ExponentialModel,
    ExponentialMoments,
    fit_exponential_gmm,
)
from stata_cf.estimators.moments.exponential_control import (
    exponential_control_estimate,
    reported_order,
)
from stata_cf.estimators.moments.first_stages import FirstStage, SolvedIndex, solve_index
from stata_cf.estimators.moments.instrumenting import Instrumenting, build_instrumenting
from stata_cf.estimators.prediction import LinearIndex, Offset
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import block_diagonal, generalised_inverse
from stata_cf.numerics.maximise import Search
from stata_cf.render.report import Report, count_statistic, header_lines
from stata_cf.runtime.session import EstimationResults


@dataclass(frozen=True, eq=False)
class _Setup:
    depvar: Source
    offset: Offset | None
    sample: Sample
    instrumenting: Instrumenting
    choices: GmmChoices

    def moments(
        self, regressors: Columns, instruments: Columns, multiplicative: bool
    ) -> ExponentialMoments:
        frame = self.sample.frame
        return ExponentialMoments(
            frame.values(self.depvar),
            regressors,
            instruments,
            self.sample.weights,
            self.offset.values(frame) if self.offset else None,
            multiplicative,
            self.choices.search(regressors.uncentring().__matmul__),
            self.choices.technique == "nr",
        )

    def start(
        self, moments: ExponentialMoments, parameters: list[Parameter], own: list[int]
    ) -> tuple[Array, Array]:
        """The working start, and e(init). `own` are the regressors' places among the parameters."""
        default = np.zeros(len(parameters))
        default[own] = moments.regressors.uncentring() @ moments.poisson_start()
        initial = self.choices.starting_values([p.stripe for p in parameters], default)
        return moments.regressors.recentre(initial[own]), initial


@dataclass(frozen=True, eq=False)
class _Fitted:
    """The matrices are for the original, uncentred instruments."""

    estimate: Estimate
    steps: gmm.GmmFit
    criterion: float
    hansen_j: float
    initial: Array
    moment_names: list[Stripe]
    weight: Array
    moment_covariance: Array
    model_based: Array


def _by_gmm(setup: _Setup, multiplicative: bool) -> _Fitted:
    sample, instrumenting, frame = setup.sample, setup.instrumenting, setup.sample.frame
    design, instruments = (
        instrumenting.regressors,
        instrumenting.first_stage(instrumenting.groups[0]),
    )
    model = ExponentialModel(
        setup.depvar, LinearIndex(str(setup.depvar), design, offset=setup.offset), multiplicative
    )
    moments = setup.moments(
        design.matrix(frame).centred(), instruments.matrix(frame).centred(), multiplicative
    )
    start, initial = setup.start(
        moments, coefficients_of(design, model.index.name), design.estimated.tolist()
    )
    steps = setup.choices.steps(sample, setup.choices.initial_weight(len(instruments.active)))
    estimate = fit_exponential_gmm(model, instrumenting, sample, moments, steps, start)
    details: ExponentialGmm = estimate.details
    fit, restore = details.fit, np.linalg.inv(moments.instruments.uncentring())
    criterion = for_test = gmm.criterion(moments, fit.errors, fit.weight)
    if steps.estimator == "onestep":
        homoskedastic = gmm.moment_covariance(
            moments, fit.errors, Vce("unadjusted"), steps.centre_moments
        )
        for_test = gmm.criterion(moments, fit.errors, generalised_inverse(homoskedastic))
    return _Fitted(
        estimate,
        fit,
        criterion,
        sample.weights.total * for_test,
        initial,
        [Stripe("", column.name) for column in instruments.active],
        gmm.original_weight(moments.instruments, fit.weight),
        restore.T @ gmm.moment_covariance(moments, fit.errors, sample.vce) @ restore,
        spread_matrix(gmm.optimal_variance(moments, fit), estimate.estimated),
    )


def _by_control_function(setup: _Setup) -> _Fitted:
    sample, instrumenting, choices = setup.sample, setup.instrumenting, setup.choices
    group, name = instrumenting.groups[0], str(setup.depvar)
    design = (instrumenting.exogenous + instrumenting.endogenous).with_constant(
        instrumenting.constant
    )
    first = instrumenting.first_stage(group)
    stages = [
        FirstStage(column, first, group.instruments, "linear", True)
        for column in group.endogenous.active
    ]
    if not stages:
        raise StataError(481, "every endogenous variable is collinear with the other regressors")
    parameters = coefficients_of(design, name)
    parameters += [p for stage in stages for p in coefficients_of(first, stage.endogenous.label)]
    own = [*design.estimated.tolist(), *range(len(parameters), len(parameters) + len(stages))]
    parameters += [Parameter("/", f"c_{stage.endogenous.label}") for stage in stages]
    given = choices.initial_weight(sum(p.status == "estimated" for p in parameters))
    found: list[tuple[gmm.GmmFit, float, Array]] = []

    def solve(problem: IndexProblem) -> SolvedIndex:
        # The first stages are least squares whatever the weights, so only this part iterates.
        moments, count = setup.moments(problem.columns, problem.columns, True), len(problem.columns)
        start, initial = setup.start(moments, parameters, own[:count])
        # Exactly identified: no weight matrix changes the solution, so use the best-scaled one.
        fit = gmm.run_steps(moments, choices.steps(sample, None), start)
        found.append((fit, gmm.criterion(moments, fit.errors, fit.weight), initial))
        solved = solve_index(problem, Search(max_iterations=0), fit.theta)
        return replace(solved, optimum=replace(solved.optimum, converged=fit.converged))

    outcome = IndexModel(
        setup.depvar, LinearIndex(name, design, offset=setup.offset), Gamma(LOG), "n", ""
    )
    fitted = fit_control_function(
        outcome,
        instrumenting,
        stages,
        control_terms([Design()] * len(stages), False),
        sample,
        solve,
    )
    choices.request.session.out.lines(fitted.notes)
    estimate, order, total = (
        exponential_control_estimate(fitted),
        reported_order(fitted),
        sample.weights.total,
    )
    scores, (fit, criterion, initial) = fitted.influence.scores, found[0]
    restore = np.linalg.inv(block_diagonal(*(columns.uncentring() for _, columns in scores.parts)))[
        :, order
    ]
    covariance = restore.T @ meat(scores, sample.weights, sample.vce) @ restore / total
    products = (
        restore.T
        @ block_diagonal(*(c.cross(sample.weights.values) for _, c in scores.parts))
        @ restore
        / total
    )
    weight = generalised_inverse(products if choices.estimator == "onestep" else covariance)
    if choices.estimator == "onestep" and given is not None and len(given) == len(order):
        weight = given
    bread = spread_rows(
        fitted.influence.bread[order] @ np.linalg.inv(restore.T), estimate.estimated
    )
    names = [
        stripe for stripe, kept in zip(estimate.stripes, estimate.estimated, strict=True) if kept
    ]
    model_based = total * bread @ generalised_inverse(weight) @ bread.T
    return _Fitted(
        estimate, fit, criterion, total * criterion, initial, names, weight, covariance, model_based
    )


def _report(setup: _Setup, fitted: _Fitted, additive: bool) -> Report:
    choices, name = setup.choices, str(setup.depvar)
    report = Report(
        name,
        "Exponential mean model with endogenous regressors",
        under_title=[
            f"Number of parameters = {fitted.estimate.estimated.sum():3}",
            f"Number of moments    = {len(fitted.moment_names):3}",
            f"Initial weight matrix: {choices.user_name or choices.initial.title()}",
            f"GMM weight matrix:     {weight_matrix_name(choices.weighting)}",
        ],
        offsets=offset_rows(name, setup.offset),
        footer=instrument_footer(setup.instrumenting),
        eforms={} if additive else {"irr": RATE_RATIO},
    )
    first, *rest = report.under_title
    counts = [count_statistic("Number of obs", setup.sample.n_obs)]
    lower = header_lines(
        replace(report, title=first, under_title=rest, counts=counts, widths=(14, 10))
    )
    return replace(report, own_header=[report.title, "", *lower])


@estimation_command(
    "ivpoisson",
    usage="gmm|cfunction depvar [exogenous] (endogenous = instruments) [if] [in] [weight]",
    options=f"ADDitive MULtiplicative NOCONstant Exposure(varname) OFFset(varname) IRr "
    f"{GMM_OPTIONS}",
    vce=GMM_VCES,
    weights="aweight fweight iweight pweight",
    example="ivpoisson gmm wage exper black (educ = nearc2 nearc4), multiplicative irr",
)
def ivpoisson(request: Request) -> EstimationResults:
    """An exponential mean with endogenous regressors, by GMM or with a control function.

    Afterwards: estat overid, estat firststage, margins, and predict with n, xbtotal, xb or
    residuals.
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
    sample = request.sample([model.depvar], model.terms, offset, within, choices.vce).for_gmm()
    require_nonnegative(sample.frame.values(model.depvar), str(model.depvar))
    instrumenting = build_instrumenting(
        sample, model.groups, model.exogenous, constant="noconstant" not in options
    )
    request.session.out.lines(instrumenting.notes)
    if not 0 < len(instrumenting.regressors.active) < sample.n_obs:
        raise StataError(2001, "insufficient observations, or no regressors")
    setup = _Setup(model.depvar, offset, sample, instrumenting, choices)
    fitted = _by_control_function(setup) if controlled else _by_gmm(setup, not additive)
    estimate, names = fitted.estimate, fitted.moment_names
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
        "ic": fitted.steps.n_steps,
        "converged": estimate.converged,
        **instrument_macros(instrumenting),
        "offset1": str(offset or ""),
        "winit": choices.initial.title().replace("User", "user"),
        "winitname": choices.user_name,
        "estimator": estimator,
        "additive" if additive else "multiplicative": "additive" if additive else "multiplicative",
        "gmmestimator": choices.estimator,
        "wmatrix": f"{choices.weighting.kind} {choices.weighting.cluster}".strip(),
        "technique": choices.technique,
        "footnote": "ivpoisson_footnote",
        "init": Matrix.of(fitted.initial, columns=estimate.stripes),
        "Wuser": choices.user_matrix,
        "W": Matrix.of(fitted.weight, names, names),
        "S": Matrix.of(fitted.moment_covariance, names, names),
        "V_modelbased": square_matrix(estimate, fitted.model_based),
    }
    return request.results(estimate, _report(setup, fitted, additive), stored)
