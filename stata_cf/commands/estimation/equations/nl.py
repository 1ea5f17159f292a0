"""nl."""

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.equations.reading import EquationReader, marked_equations
from stata_cf.commands.estimation.maximize_options import iteration_logger
from stata_cf.commands.estimation.request import Request
from stata_cf.data.matrix import Matrix
from stata_cf.design.names import locate
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.moments.nonlinear import fit_nonlinear
from stata_cf.numerics.maximise import Search
from stata_cf.render.equations import nonlinear_report
from stata_cf.runtime.session import EstimationResults, Result
from stata_cf.syntax.substitutable import labelled_equations

_EXAMPLE = "nl (wage = {a=300} * exp({xb: educ exper}))"


@estimation_command(
    "nl",
    usage="(depvar = expression) [if] [in] [weight]",
    options="INitial(values) VAriables(varlist) NOCONStant Hasconstant(name) ITERate(#) eps(#) "
    "title(text) NOLOg LOg hc2 hc3",
    vce="gnr Robust CLuster hc2 hc3 HAC",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\nnl (wage = {a=300} * exp({xb: educ exper}))",
)
def nl(request: Request) -> EstimationResults:
    """Nonlinear least squares, with parameters in braces as in gmm.

    Afterwards: margins, and predict with yhat or residuals.

    Options:
      initial      Starting values: a row vector, or names each with a value
      variables    Use only observations in which these are not missing
      noconstant   The model has no constant term
      hasconstant  This parameter is the constant term
      eps          Tolerance for convergence
      title        Title of the output
      hc2          The same as vce(hc2)
      hc3          The same as vce(hc3)

    Estat:
      ic

    Stored:
      k df_m df_t mss rss tss msr rmse r2 r2_a ll dev cj ic converged sexp params init df_r
    """
    call, options, session = request.call, request.options, request.session
    (label, text), *others = labelled_equations(call.body, _EXAMPLE)
    outcome, equals, expression = text.partition("=")
    if label or others or not equals or "{" in outcome:
        raise StataError(198, f"nl takes one equation, as in {_EXAMPLE}")
    depvar, reader = call.source(outcome), EquationReader(call, free_names=True)
    formulas = {str(depvar): reader.formula(expression)}
    sample, equations = marked_equations(request, reader, formulas, "initial", [Term.of(depvar)])
    request.note_weight_total(sample)
    stripes = [parameter.stripe for parameter in equations.parameters]
    said = options.one_of("noconstant hasconstant")
    named = locate(stripes, options.required(said)) if said == "hasconstant" else None
    eps = options.real("eps", 0, low=0) if "eps" in options else None
    search = Search(
        max_iterations=options.integer("iterate", session.settings.maxiter, 0),
        tolerance=eps,
        observer=iteration_logger(session, options, "Residual SS", np.asarray, abs),
    )
    fit = fit_nonlinear(depvar, equations, sample, search, named is not None if said else None)
    squares, constant = fit.squares, named if said else fit.constant
    log_likelihood = squares.log_likelihood(squares.residual)
    stored: dict[str, Result | None] = {
        "N": squares.n_obs,
        "k": len(stripes),
        "df_m": squares.df_model,
        "df_t": squares.n_obs - squares.centred,
        "mss": squares.model,
        "rss": squares.residual,
        "tss": squares.total,
        "msr": squares.mean_square,
        "rmse": np.sqrt(squares.mean_square),
        "r2": squares.r2,
        "r2_a": squares.adjusted_r2,
        "ll": log_likelihood,
        "dev": -2 * log_likelihood,
        "cj": 0 if constant is None else constant + 1,
        "ic": fit.n_iterations,
        "converged": fit.estimate.converged,
        "sexp": expression.strip(),
        "params": " ".join(stripe.name for stripe in stripes),
        "rhs": options.raw("variables"),
        "init": Matrix.of(equations.start, columns=stripes),
    }
    report = nonlinear_report(
        str(depvar),
        options.text("title"),
        squares,
        sample.vce.is_sandwich,
        "" if constant is None else stripes[constant].name,
    )
    return request.results(fit.estimate, report, stored)
