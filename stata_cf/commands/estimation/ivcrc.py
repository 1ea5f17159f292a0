"""ivcrc."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.ivcrc_model import Model, build_model, parse_model
from stata_cf.commands.estimation.ivcrc_options import (
    parse_averaging,
    parse_bandwidths,
    with_bootstrap,
)
from stata_cf.commands.estimation.ivcrc_saving import (
    coefficient_file,
    rank_names,
    with_ranks,
    write_coefficients,
)
from stata_cf.commands.estimation.qreg import without_variance
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.files.saving import output_file
from stata_cf.commands.prefixes.repeated import undone_on_failure
from stata_cf.commands.results.current import current_estimate, current_fit
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.quantile.ivcrc import (
    FirstStage,
    RandomCoefficients,
    RankedProblem,
    equation_names,
    fit_ivcrc,
)
from stata_cf.estimators.quantile.kernels import KERNELS
from stata_cf.render.report import Report
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import Command, Handler
from stata_cf.runtime.session import EstimationResults, Result, Session

_KERNELS = "EPanechnikov UNIform TRIAngle BIweight TRIWeight COSine GAUssian"
# Handled around the fit, so that resampling cannot repeat them.
_OUTER_OPTIONS = ("bootstrap", "generate", "savecoef")


def _number(value: float) -> str:
    return number_text(value, "%9.0g").strip()


def _progress(model: Model, problem: RankedProblem) -> Iterator[str]:
    yield "(default settings do not compute standard errors, see bootstrap() option)"
    if isinstance(model.conditioning, FirstStage):
        yield from (f"(estimating the conditional rank of {name})" for name in model.names)
    if not problem.bandwidths:
        yield "(estimating rule-of-thumb bandwidth)"
    if not model.of_ranks:
        names = " ".join(model.names)
        yield f"(estimating beta({names}) at each {names}[i] in the sample)"
    elif any(subset.step for subset in problem.averaging.subsets):
        yield "(estimating beta(r) at each grid point)"
    else:
        yield "(estimating beta(r) at each r[i] rank in the sample)"


def _notes(model: Model, fit: RandomCoefficients) -> Iterator[str]:
    bandwidths, sets = fit.problem.bandwidths, fit.problem.averaging.sets
    equations = equation_names(len(bandwidths), len(sets))
    for equation, (bandwidth, subsets) in zip(equations, product(bandwidths, sets), strict=True):
        region = " U ".join(map(str, subsets))
        over = f"R = {region} rank subset"
        over = over if model.of_ranks else f"{' x '.join(model.names)} = {region}"
        owner = f" ({equation})" if equation else ""
        yield f"Average coefficients over {over}; Bandwidth = {_number(bandwidth)}{owner}"
    for bandwidth, found in zip(bandwidths, fit.collinearity, strict=True):
        counts = zip(model.design.active, found.by_column, strict=True)
        if listed := ", ".join(f"{column.label} ({n:,})" for column, n in counts if n):
            where = f" at bandwidth {_number(bandwidth)}" * (len(bandwidths) > 1)
            yield (
                f"In {found.n_affected:,} of {found.n_fits:,} local regressions{where} "
                f"({found.share:.1%} of the average), collinear columns were given the "
                f"coefficient 0: {listed}."
            )
    shares = [share for found in fit.collinearity for share in found.unidentified]
    for equation, share in zip(equations, shares, strict=True):
        if share:
            yield (
                f"{' or '.join(model.names)} does not vary in windows that hold {share:.1%} of "
                f"the weight{f' ({equation})' if equation else ''}. "
            ) + (
                "They are left out, so the averages are over the other ranks only."
                if fit.problem.identified_only
                else "A zero is averaged in for them, which pulls the estimate toward zero; "
                "option identified averages over the other windows."
            )


def _stored(model: Model, fit: RandomCoefficients) -> dict[str, Result | None]:
    problem, stage = fit.problem, model.conditioning
    labels = [f"bw{j}" for j in range(1, len(problem.bandwidths) + 1)]
    shares = np.array([share for found in fit.collinearity for share in found.unidentified])
    equations = equation_names(len(problem.bandwidths), len(problem.averaging.sets))
    return {
        **model.macros,
        "unidentified": shares[0] if model.of_ranks else None,
        "unidentified_shares": Matrix.of(shares, ["share"], [name or "all" for name in equations])
        if model.of_ranks
        else None,
        "identified": "identified" * problem.identified_only,
        "bandwidth": problem.bandwidths[0],
        "bandwidths": Matrix.of(np.array(problem.bandwidths), ["bandwidth"], labels),
        "ranks": stage.n_ranks if isinstance(stage, FirstStage) else None,
        "k_eq": len(problem.bandwidths) * len(problem.averaging.sets),
        "N_local": sum(found.n_fits for found in fit.collinearity),
        "N_collinear": sum(found.n_affected for found in fit.collinearity),
        "kernel": problem.kernel.name,
        "constant": "" if model.design.has_constant else "noconstant",
        "predict": None,
    }


def _run(estimation: Handler, session: Session, call: Call) -> None:
    """The usual estimation command, with bootstrap() as its vce() and then the saving."""
    options = call.options
    if not call.body:
        estimation(session, call)
        return
    if call.by:
        options.forbid("generate savecoef", "with by")
    inner, names = options.without(*_OUTER_OPTIONS), []
    if options.one_of("bootstrap vce") == "bootstrap":
        inner = with_bootstrap(inner, options.raw("bootstrap"))
    n_basic = len(parse_model(Request(call, "")).groups[0].endogenous)
    if "generate" in options:
        names = rank_names(session.data, options.raw("generate"), n_basic)
    with undone_on_failure(session), ExitStack() as stack:
        # Opened first, so that a bad name is found before a long bootstrap.
        path = None
        if "savecoef" in options:
            name = coefficient_file(options.raw("savecoef"))
            path = stack.enter_context(output_file(session, name, ".csv", replace=True))
        estimation(session, replace(call, options=inner))
        sample, fit = current_estimate(session).sample, current_fit(session, RandomCoefficients, "")
        assert sample is not None
        session.data = with_ranks(session.data, names, sample.frame.rows, fit)
        if path:
            write_coefficients(path, fit)


def _with_outer_options(declared: Command) -> Command:
    return replace(declared, run=partial(_run, declared.run))


@_with_outer_options
@estimation_command(
    "ivcrc",
    usage="depvar [varlist] (endogenous = instruments) [varlist] [if] [in]",
    options="DENDog(varlist) BOOTstrap[(options)] Kernel(name) BANDwidth(numlist) RANKs(#) "
    "AVErage(subsets) GENerate(newvar) USERank(varlist) SAVEcoef(filename) VARcoef(varlist) "
    "NOConstant IDENTified",
    vce="",
    example="bcuse card, clear\n"
    "ivcrc lwage (educ = nearc4 age) black south, dendog(exper) bandwidth(.1)",
)
def ivcrc(request: Request) -> EstimationResults:
    """Instrumental variables for the correlated random-coefficients model.

    Estimates each observation's rank in the endogenous variable given the instruments, fits
    regressions that are local in that rank, and averages their coefficients. In
    average(lb(step)ub, ... [, report]) a step of 0 means the sample, and report adds each subset.
    There are standard errors only after resampling, and no predict or margins.

    Options:
      dendog      Functions of the endogenous variables, such as squares; they get no rank
      bootstrap   Bootstrap standard errors; takes reps(), seed(), cluster() and so on
      kernel      epanechnikov, uniform, triangle, biweight, triweight, cosine, gaussian
      bandwidth   One set of estimates for each; by default a rule of thumb
      ranks       Estimate ranks from the quantiles 1/# to (#-1)/#; 50 by default
      average     Ranks to average over; 0(0)1 by default
      generate    Save the estimated ranks
      userank     Use these ranks, between 0 and 1, in place of estimating them
      savecoef    Write the local coefficients to a CSV file
      varcoef     Condition on these observed variables in place of ranks
      noconstant  Leave the constant out of the local regressions
      identified  Leave out the windows in which an endogenous variable does not vary

    Estat:
      plot       Draw a coefficient against the rank
      bootstrap  Percentile and bias-corrected intervals, after bootstrap()

    Stored:
      bandwidth bandwidths  The first bandwidth, and all of them
      kernel ranks          The kernel, and the number in ranks()
      unidentified          Share of the weight where an endogenous variable does not vary
      N_local N_collinear   Numbers of local regressions, and of those with collinear columns
      endog dendog          The basic and the derived endogenous variables
    """
    options = request.options
    options.forbid(" ".join(_OUTER_OPTIONS), "under a prefix; use ivcrc's own bootstrap() option")
    if "vce" in options:
        raise StataError(198, f"vce({options.raw('vce')}) not allowed; use bootstrap or jackknife")
    kernel = KERNELS[options.choice("kernel", _KERNELS, "epanechnikov")]
    bandwidths, model = parse_bandwidths(options), build_model(request)
    if not model.of_ranks:
        options.forbid("identified", "with varcoef()")
    averaging, notes = parse_averaging(options, len(model.names), model.of_ranks)
    frame = model.sample.frame
    problem = RankedProblem(
        response=(frame.values(model.depvar),),
        columns=model.sample.columns(model.design),
        weights=model.sample.weights,
        basic=model.design.matrix(frame).arrays[: len(model.names) * model.of_ranks],
        conditioning=model.conditioning,
        kernel=kernel,
        averaging=averaging,
        bandwidths=bandwidths,
        identified_only="identified" in options,
    )
    request.session.out.lines([*notes, *_progress(model, problem)])
    axis_label = "Conditional rank of " * model.of_ranks + model.names[0]
    estimate = fit_ivcrc(problem, model.design, model.sample, axis_label)
    fit = estimate.offers(RandomCoefficients)
    assert fit is not None
    footer = [("Note: ", note) for note in _notes(model, fit)]
    report = Report(str(model.depvar), "IVCRC", footer=footer)
    return without_variance(request.results(estimate, report, _stored(model, fit)))
