"""oprobit, tobit and intreg: systems of one equation."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import against_constant_only
from stata_cf.commands.estimation.request import Request, offset_rows
from stata_cf.commands.estimation.systems.building import build_system, noted_pruning
from stata_cf.commands.estimation.systems.extended import interval_model
from stata_cf.commands.estimation.systems.extensions import read_limits
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    FittedSystem,
    derived_from,
    fit_and_summarise,
)
from stata_cf.core.sample import Sample
from stata_cf.data.display_format import number_text
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.estimators.estimate import Parameter, coefficients_of
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.building import censoring_limits, check_outcome
from stata_cf.estimators.triangular.classic import CensoredModel
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.fit import maximum_log_likelihood
from stata_cf.estimators.triangular.predictions import SystemModel
from stata_cf.estimators.triangular.system import System
from stata_cf.render.report import fixed_statistic
from stata_cf.runtime.session import EstimationResults, Result

_USAGE = "depvar [indepvars] [if] [in] [weight]"
LIMIT_OPTIONS = "ll[(varname|#)] ul[(varname|#)]"


def _against_constant_only(
    request: Request, fitted: FittedSystem, system: System, sample: Sample, pseudo_r2: bool = True
) -> EstimationResults:
    """With Stata's likelihood-ratio test and pseudo R-squared, where they are valid."""
    equation, estimate, report, stored = (
        system.equations[0],
        fitted.estimate,
        fitted.report,
        fitted.stored,
    )
    null = None
    if "noconstant" not in request.options and "constraints" not in request.options:
        design = Design().with_constant(equation.has_variance)
        empty = LinearIndex(equation.name, design, offset=equation.index.offset)
        null = maximum_log_likelihood(System((replace(equation, index=empty),)), sample)
        stored = {**stored, "ll_0": null}
        if pseudo_r2:
            stored["r2_p"] = r2 = 1 - fitted.fit.log_likelihood / null
            report = replace(report, fit=[fixed_statistic("Pseudo R2", r2)])
    stored["offset"] = str(equation.index.offset or "")
    test = against_constant_only(estimate, fitted.fit.log_likelihood, null)
    return request.results(estimate, report, stored, [test])


@estimation_command(
    "OPROBit",
    usage=_USAGE,
    options=f"OFFset(varname) {SYSTEM_OPTIONS}",
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\ngenerate band = (wage > 400) + (wage > 700)\n"
    "oprobit band educ exper",
)
def oprobit(request: Request) -> EstimationResults:
    """Ordered probit regression. predict offers pr, with outcome() or a name per level, and xb.

    Estat:
      ic

    Stored:
      k k_eq ll ic converged k_cat cat ll_0 r2_p df_m chi2 p
    """
    depvar, terms = request.model()
    system, sample = build_system(request, "ordinal", [depvar], terms, [])
    parameters = [
        replace(p, equation="/") if p.kind == "untested" else p for p in system.parameters()
    ]
    fitted = fit_and_summarise(
        request, system, sample, "Ordered probit regression", SystemModel(system), parameters
    )
    fitted.stored.update(k_cat=fitted.stored.pop("k_cat1"), cat=fitted.stored.pop("cat1"))
    return _against_constant_only(request, fitted, system, sample)


def censored_equation(
    request: Request, index: LinearIndex, depvar: Source, frame: Frame
) -> Equation:
    limits = censoring_limits(read_limits(request, request.options), frame.values(depvar))
    equation = Equation("censored", "outcome", index, depvar, limits=limits)
    check_outcome(equation, frame)
    with noted_pruning(request) as pruner:
        return pruner.settled(frame, equation)


def describe_limits(
    limits: tuple[Source | float, Source | float],
) -> tuple[list[str], dict[str, Result | None]]:
    lower, upper = (
        str(limit)
        if isinstance(limit, Source)
        else number_text(limit)
        if np.isfinite(limit)
        else f"{limit:+}"
        for limit in limits
    )
    width = max(len(lower), len(upper))
    lines = ["", f"Limits: Lower = {lower:>{width}}", f"        Upper = {upper:>{width}}"]
    return lines, {"llopt": lower * (lower != "-inf"), "ulopt": upper * (upper != "+inf")}


@estimation_command(
    "TOBit",
    usage=_USAGE,
    options=f"{LIMIT_OPTIONS} NOCONStant OFFset(varname) {SYSTEM_OPTIONS}",
    weights=f"aweight {SYSTEM_WEIGHTS}",
    example="bcuse card, clear\ntobit educ black south, ul(18)",
)
def tobit(request: Request) -> EstimationResults:
    """Regression for a censored outcome. predict offers xb, pr(a,b), e(a,b) and ystar(a,b).

    Options:
      ll  Lower censoring limit; alone, the smallest outcome
      ul  Upper censoring limit; alone, the largest outcome

    Estat:
      ic

    Stored:
      k k_eq ll ic converged N_unc N_lc N_rc ulopt ll_0 r2_p df_m chi2 p df_r
    """
    depvar, terms = request.model()
    offset = request.offset()
    sample = request.sample([depvar], terms, offset)
    with noted_pruning(request) as pruner:
        design = pruner.pruned(
            sample.frame, expand(sample.frame, terms), "noconstant" not in request.options
        )
    equation = censored_equation(
        request, LinearIndex(str(depvar), design, offset=offset), depvar, sample.frame
    )
    system = System((equation,))
    fitted = fit_and_summarise(request, system, sample, "Tobit regression", CensoredModel(system))
    lines, limits = describe_limits(equation.limits)
    fitted = replace(
        fitted,
        estimate=replace(fitted.estimate, df_residual=sample.n_obs - len(fitted.estimate.tested)),
        report=replace(fitted.report, under_title=lines),
        stored={**fitted.stored, **limits},
    )
    return _against_constant_only(request, fitted, system, sample)


@estimation_command(
    "intreg",
    usage=_USAGE.replace("depvar ", "lower upper ", 1),
    options=f"NOCONStant OFFset(varname) {SYSTEM_OPTIONS}",
    weights=SYSTEM_WEIGHTS,
    example="bcuse card, clear\ngenerate low = floor(lwage)\ngenerate high = low + 1\n"
    "intreg low high educ exper",
)
def intreg(request: Request) -> EstimationResults:
    """Regression for an outcome that is known to lie in an interval. A missing limit is an open
    end. predict offers xb, pr(a,b), e(a,b) and ystar(a,b).

    Estat:
      ic

    Stored:
      k k_eq ll ic converged N_unc N_lc N_rc N_int sigma ll_0 df_m chi2 p
    """
    system, sample = build_system(request, "interval", *interval_model(request), [])
    system = replace(system, scale="transformed")
    index = system.equations[0].index
    parameters = coefficients_of(index.design, "model")
    parameters.append(Parameter("/", "lnsigma", kind="auxiliary"))
    fitted = fit_and_summarise(
        request, system, sample, "Interval regression", CensoredModel(system), parameters
    )
    sigma = derived_from("sigma", np.exp, len(index.design))
    offsets = offset_rows("model", index.offset)
    fitted = replace(
        fitted,
        report=replace(fitted.report, depvar="", derived=[sigma], offsets=offsets),
        stored={**fitted.stored, "sigma": sigma.compute(fitted.estimate.b)},
    )
    return _against_constant_only(request, fitted, system, sample, pseudo_r2=False)
