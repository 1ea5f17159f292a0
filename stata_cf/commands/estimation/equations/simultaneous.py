"""reg3 and sureg."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.constraints import constraint_forms
from stata_cf.commands.estimation.declaration import estimation_command, with_display
from stata_cf.commands.estimation.regress import regression_report
from stata_cf.commands.estimation.request import Request, stage_table
from stata_cf.commands.results.reporting import show_results
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Linearised
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.expansion import expand
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Design
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, slopes_of
from stata_cf.estimators.index.regress import LeastSquaresFit, Regression, regression_estimate
from stata_cf.estimators.moments.simultaneous import (
    SystemFit,
    SystemMethod,
    SystemModel,
    fit_simultaneous,
)
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.postestimation.system_tests import equation_test, independence_test
from stata_cf.render.equations import residual_correlation_lines, system_header
from stata_cf.render.report import Report, test_statistics
from stata_cf.render.wald import numbered_lines
from stata_cf.runtime.session import EstimationResults, Findings, Result, Session
from stata_cf.syntax.clauses import split_at
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.substitutable import labelled_equations

_SHARED = "Constraints(numlist) SMall dfk dfk2 ITerate(#) TOLerance(#) NOLOg LOg NOCNSReport"
_USAGE = "([name:] depvar varlist [, noconstant]) (depvars = varlist) ... [if] [in] [weight]"
_VCES = "conventional UNadjusted Robust CLuster"
_TITLES = {
    "3sls": "Three-stage least-squares regression",
    "2sls": "Two-stage least-squares regression",
    "ols": "Multivariate regression",
    "mvreg": "Multivariate regression",
    "sure": "Seemingly unrelated regression",
}


@dataclass(frozen=True)
class _Equation:
    name: str
    depvar: Source
    terms: list[Term]
    constant: bool


def _equations(request: Request) -> list[_Equation]:
    found: list[_Equation] = []
    for label, text in labelled_equations(request.call.body, "(y1 x1 x2) (y2 x1 x3)"):
        listed, own = with_suboptions(text, "NOCONStant")
        constant = "noconstant" not in own
        *left, right = split_at(listed, "equals")
        models = [f"{depvar} {right}" for depvar in request.call.sources(" ".join(left))]
        if left[1:] or (left and not models) or (label and models[1:]):
            raise StataError(198, f"equation ({text}) incorrectly specified")
        for model in models or [right]:
            depvar, terms = request.model(model)
            name, taken = label or str(depvar).replace(".", "_"), {each.name for each in found}
            name = f"{len(found) + 1}{name}" if name in taken and not label else name
            if name in taken:
                raise StataError(198, f"two equations are named {name}")
            found.append(_Equation(name, depvar, terms, constant))
    return found


def _involves(column: Column, terms: Sequence[Term]) -> bool:
    sources = {part.source for part in column.parts}
    return any({factor.source for factor in term.factors} <= sources for term in terms)


def _instruments(
    request: Request, sample: Sample, model: SystemModel, all_exogenous: bool
) -> tuple[Design, list[str]]:
    """The exogenous columns, and the names of the endogenous ones."""
    call, options = request.call, request.options
    listed = call.terms(options.raw("inst") or options.raw("exog"))
    outcomes = [Term.of(y) for y in model.depvars if all(t.plain_source != y for t in listed)]
    named = call.terms(options.raw("endog"))
    regressors = [column for index in model.equations for column in index.design.active]
    inside = [c for c in regressors if all_exogenous or not _involves(c, [*outcomes, *named])]
    extra = expand(sample.frame, listed).active
    for column in extra:
        if _involves(column, named):
            raise StataError(198, f"{column.label} may not be both endogenous and exogenous")
    columns = {c.label: c for c in [*inside * ("inst" not in options), *extra] if c.parts}
    has_constant = any(index.design.has_constant for index in model.equations)
    if all_exogenous and has_constant:
        options.forbid("noconstant", "here: it concerns the instruments; put it in each equation")
    constant = has_constant if all_exogenous else "noconstant" not in options
    design = Design(tuple(columns.values())).with_constant(constant)
    if not design.columns:
        raise StataError(481, "the system is not identified: it has no exogenous variables")
    endogenous = [str(term.plain_source) for term in outcomes]
    endogenous += [c.label for c in regressors if c.parts and c.label not in columns]
    return sample.omit_collinear([design])[0][0], list(dict.fromkeys(endogenous))


def _first_stages(
    model: SystemModel, instruments: Design, endogenous: Sequence[str], sample: Sample
) -> list[tuple[Estimate, Report]]:
    regressors = {c.label: c for index in model.equations for c in index.design.active}
    tables = []
    for name in filter(regressors.__contains__, endogenous):
        problem = sample.problem(regressors[name].values(sample.frame), instruments)
        regression = Regression.of(problem, sample.vce, instruments.has_constant)
        stage = regression_estimate(LeastSquaresFit(Source(name), instruments, regression), sample)
        report = replace(regression_report(name, regression.squares), title="")
        tables.append(stage_table(stage, report, sample))
    return tables


def _equation_tests(model: SystemModel, estimate: Estimate) -> Findings:
    stored: dict[str, Result | None] = {}
    header = []
    for number, index in enumerate(model.equations, 1):
        test = equation_test(estimate, slopes_of(index.design, index.start))
        test = test.survey_adjusted() if isinstance(estimate.vce, Linearised) else test
        name = "chi2" if test.df_residual is None else "F"
        stored |= {f"{name}_{number}": test.statistic, f"p_{number}": test.p}
        header += [s._replace(label=f"{index.name}: {s.label}") for s in test_statistics(test)]
    return Findings(stored, header)


def _stored(model: SystemModel, fit: SystemFit, method: SystemMethod) -> dict[str, Result | None]:
    names = [index.name for index in model.equations]
    stored: dict[str, Result | None] = {
        "k": len(fit.estimate.b),
        "k_eq": len(names),
        "ll": fit.log_likelihood,
        "ic": fit.n_steps,
        "converged": fit.estimate.converged,
        "depvar": " ".join(map(str, model.depvars)),
        "eqnames": " ".join(names),
        "corr": "independent" if method.independent else "unstructured",
        "small": "small" * method.small,
        "dfk": method.divisor,
        "Sigma": Matrix.of(fit.sigma, names, names),
    }
    for j, squares in enumerate(fit.squares):
        own = {"mss": squares.model, "rss": squares.residual, "r2": squares.r2}
        own |= {"rmse": fit.root_mse[j], "cons": squares.centred}
        stored |= {f"{name}_{j + 1}": value for name, value in own.items()}
        stored[f"df_m{j + 1}"] = squares.df_model
    return stored


def _fit(request: Request, kind: str, iterate_option: str) -> EstimationResults:
    call, options, equations = request.call, request.options, _equations(request)
    all_exogenous = kind in ("sure", "ols", "mvreg") or "allexog" in options
    if all_exogenous:
        options.forbid("exog endog inst", "when every regressor is exogenous")
    if "inst" in options:
        options.forbid("exog endog", "with inst()")
    if not (iterated := iterate_option in options):
        options.forbid("iterate tolerance", f"without {iterate_option}")
    separate, small = kind in ("2sls", "ols"), kind in ("2sls", "ols", "mvreg")
    default = "independent" if separate else "unstructured"
    structure = default
    if call.command.name == "reg3":
        structure = options.choice("corr", "Unstructured Independent", default)
    method = SystemMethod(
        iterated,
        structure == "independent",
        options.one_of("dfk dfk2", "dfk" * small),
        small or "small" in options,
        options.integer("iterate", request.session.settings.maxiter, 1),
        options.real("tolerance", 1e-6, low=0),
    )
    terms = [term for equation in equations for term in equation.terms]
    terms += call.terms(" ".join(options.raw(name) for name in ("exog", "endog", "inst")))
    sample = request.sample([equation.depvar for equation in equations], terms).for_gmm()
    indexes: list[LinearIndex] = []
    for equation in equations:
        design = request.design(sample, equation.terms, equation.constant)
        indexes.append(LinearIndex(equation.name, design, indexes[-1].place.stop if indexes else 0))
    model = SystemModel(tuple(equation.depvar for equation in equations), tuple(indexes))
    instruments, endogenous = _instruments(request, sample, model, all_exogenous)
    stripes, forms = [parameter.stripe for parameter in model.parameters], []
    if "constraints" in options:
        forms = constraint_forms(request.session, options.required("constraints"), stripes)
    table = np.array([[*form.weights, -form.constant] for form in forms])
    constraints = (table[:, :-1], table[:, -1]) if forms else None
    fit = fit_simultaneous(model, instruments, sample, method, constraints)
    stored = _stored(model, fit, method) | {
        "method": "isure" if iterate_option == "isure" and iterated else kind,
        "exog": " ".join(instruments.labels),
        "endog": " ".join(endogenous),
        "Cns": Matrix.of(table, columns=[*stripes, Stripe("_Cns", "_r")]) if forms else None,
    }
    if call.command.name == "sureg":
        test = independence_test(fit.sigma, sample.n_obs)
        stored |= {"chi2_bp": test.statistic, "df_bp": test.df}
    squares = {index.name: each for index, each in zip(indexes, fit.squares, strict=True)}
    lists = [("Endogenous: ", " ".join(endogenous)), ("Exogenous: ", " ".join(instruments.labels))]
    report = Report(
        "",
        _TITLES[kind] + ", iterated" * iterated,
        own_header=partial(system_header, squares, fit.root_mse, method.small),
        name_equations=True,
        constraints=list(numbered_lines([form.describe(stripes) for form in forms], [])),
        footer=lists * (not all_exogenous and "nofooter" not in options),
        first_stages=partial(_first_stages, model, instruments, endogenous, sample),
    )
    return request.results(fit.estimate, report, stored, [partial(_equation_tests, model)])


@estimation_command(
    "reg3",
    usage=_USAGE,
    options=f"3sls 2sls Ols SUre Mvreg IReg3 EXog(varlist) ENdog(varlist) INst(varlist) Allexog "
    f"NOCONStant CORr(unstructured|independent) NOFooter First {_SHARED}",
    vce=_VCES,
    weights="aweight fweight pweight",
    example="bcuse card, clear\nreg3 (lwage educ exper) (educ nearc4 exper)",
)
def reg3(request: Request) -> EstimationResults:
    """Three-stage least squares for a system of simultaneous equations.

    Outcomes, and the variables in endog(), are endogenous, as is any interaction with them.
    Outside the parentheses, noconstant takes the constant from the instruments.

    Afterwards: margins, and predict with xb, stdp, residuals or difference, and equation().

    Options:
      3sls        Three-stage least squares (the default)
      2sls        Two-stage least squares, equation by equation
      ols         Least squares, equation by equation
      sure        Seemingly unrelated regressions
      mvreg       The same, with small and dfk
      ireg3       Iterate until the estimates settle
      exog        Further exogenous variables, as instruments
      endog       Regressors that are endogenous, besides the outcomes
      inst        The whole list of exogenous variables
      allexog     Treat every regressor as exogenous
      noconstant  Leave the constant out of the instruments
      corr        Whether the equations' errors are correlated
      nofooter    Hide the lists of endogenous and exogenous variables
      small       Report t and F statistics
      dfk         Divide the errors' covariance by sqrt((N - ki)(N - kj)), not N
      dfk2        Divide it by the mean of N - k
      tolerance   Tolerance of the iteration; 1e-6 by default
      nolog       No effect: there is no iteration log
      log         No effect

    Estat:
      ic

    Stored:
      k k_eq ll ic converged eqnames corr Sigma mss_1 rss_1 r2_1 rmse_1 cons_1 df_m1 mss_2 rss_2
      r2_2 rmse_2 cons_2 df_m2 method exog endog chi2_1 p_1 chi2_2 p_2
    """
    return _fit(request, request.options.one_of(" ".join(_TITLES), "3sls"), "ireg3")


def _show_sureg(session: Session, results: EstimationResults, options: Options) -> None:
    show_results(session, results, options)
    sigma, n_obs = results.stored.get("Sigma"), results.stored.get("N")
    if "corr" in options and isinstance(sigma, Matrix) and isinstance(n_obs, float):
        names, test = [row.name for row in sigma.rows], independence_test(sigma.values, n_obs)
        session.out.lines(residual_correlation_lines(names, sigma.values, test))


@estimation_command(
    "sureg",
    usage=_USAGE,
    options=f"Isure CORr {_SHARED}",
    vce=_VCES,
    weights="aweight fweight pweight",
    example="bcuse card, clear\nsureg (lwage educ exper) (kww educ black), corr",
)
def sureg(request: Request) -> EstimationResults:
    """Zellner's seemingly unrelated regressions.

    Afterwards: margins, and predict with xb, stdp, residuals or difference, and equation().

    Options:
      isure      Iterate until the estimates settle
      corr       Show the residuals' correlations, and test their independence
      small      Report t and F statistics
      dfk        Divide the errors' covariance by sqrt((N - ki)(N - kj)), not N
      dfk2       Divide it by the mean of N - k
      tolerance  Tolerance of the iteration; 1e-6 by default
      nolog      No effect: there is no iteration log
      log        No effect

    Estat:
      ic

    Stored:
      k k_eq ll ic converged eqnames corr Sigma mss_1 rss_1 r2_1 rmse_1 cons_1 df_m1 mss_2 rss_2
      r2_2 rmse_2 cons_2 df_m2 method exog endog chi2_bp df_bp chi2_1 p_1 chi2_2 p_2
    """
    return _fit(request, "sure", "isure")


sureg = with_display(sureg, _show_sureg, "corr")
