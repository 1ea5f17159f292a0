"""gmm."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.equations.reading import EquationReader, marked_equations
from stata_cf.commands.estimation.gmm_options import GMM_OPTIONS, GMM_VCES, GmmChoices
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import usable_rows
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Hac
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.specification import Design
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.moments import gmm as engine
from stata_cf.estimators.moments.general import GeneralMoments, fit_general_gmm, general_moments
from stata_cf.estimators.moments.substitutable import equation_position
from stata_cf.numerics.formulas import Formula, Unknown
from stata_cf.render.equations import gmm_report
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import EstimationResults, Result
from stata_cf.syntax.clauses import split_at
from stata_cf.syntax.options import with_suboptions
from stata_cf.syntax.substitutable import Braces, labelled_equations


def _position(names: Sequence[str], typed: str) -> int:
    return equation_position(names, f"#{typed}" if typed.isdecimal() else typed)


def _instrument_terms(call: Call, names: Sequence[str]) -> list[tuple[list[Term], bool]]:
    """Each equation's instruments, and whether a constant is among them."""
    terms: list[list[Term]] = [[] for _ in names]
    constants = [True] * len(names)
    for text in call.options.each("instruments"):
        listed, own = with_suboptions(text, "NOCONStant")
        *owners, variables = split_at(listed, "colon")
        chosen = [_position(names, word) for word in " ".join(owners).split()]
        for j in chosen or range(len(names)):
            terms[j] += [term for term in call.terms(variables) if term not in terms[j]]
            constants[j] &= "noconstant" not in own
    return list(zip(terms, constants, strict=True))


def _instrument_design(request: Request, sample: Sample, terms: list[Term], ones: bool) -> Design:
    if not (terms or ones):
        raise StataError(198, "every equation needs an instrument, if only the constant")
    return request.design(sample, terms, ones)


def _without_independent(request: Request) -> tuple[Request, set[str]]:
    """The request without that suboption, and the options that had it."""
    options, found = request.options, set()
    for name in ("winitial", "wmatrix", "vce"):
        if name in options:
            text, own = with_suboptions(options.raw(name), "INDEPendent")
            options = options.with_option(name, text)
            found |= {name} if "independent" in own else set()
    # Either of these two stands in for the other.
    typed_vce = any(name in options for name in ("vce", "robust", "cluster"))
    found |= {"vce"} if "wmatrix" in found and not typed_vce else set()
    found |= {"wmatrix"} if "vce" in found and "wmatrix" not in options else set()
    return replace(request, call=replace(request.call, options=options)), found


def _derivatives(
    call: Call, reader: EquationReader, names: Sequence[str]
) -> list[tuple[str, int, Unknown, Formula]]:
    """Of each derivative(): what precedes its =, its equation and parameter, and its formula."""
    claims, n_declared = [], len(reader.declared)
    for text in call.options.each("derivative"):
        target, equals, expression = text.partition("=")
        equation, slash, parameter = (part.strip() for part in target.partition("/"))
        name, _, column = parameter.partition(":")
        if not (equals and slash and name in reader.declared) or (names[1:] and not equation):
            raise StataError(198, "derivative() takes [equation]/parameter = expression")
        unknown = reader.unknown(Braces(name, column if reader.declared[name] else None, None))
        claims.append(
            (target.strip(), _position(names, equation), unknown, reader.formula(expression))
        )
    if len(reader.declared) > n_declared:
        raise StataError(198, "derivative() may not bring in a new parameter")
    return claims


def _steps(
    choices: GmmChoices, sample: Sample, moments: GeneralMoments, independent: set[str]
) -> engine.Steps:
    n_equations = len(moments.instruments)
    initial = choices.initial_weight(sum(map(len, moments.instruments)))
    if "winitial" in independent:
        initial = None if initial is None else initial * moments.by_moment(np.eye(n_equations))
    elif initial is None and n_equations > 1 and moments.n_surplus:
        initial = moments.joint_initial_weight()
    factors = np.eye(n_equations) if "wmatrix" in independent else None
    return replace(choices.steps(sample), initial=initial, pair_factors=factors)


@estimation_command(
    "gmm",
    usage="([name:] residual) [([name:] residual) ...] [if] [in] [weight]",
    options="INSTruments(spec)... DERIVative(spec)... VAriables(varlist) title(text) title2(text) "
    f"QUICKDerivatives {GMM_OPTIONS}",
    vce=f"{GMM_VCES} HAC",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\n"
    "gmm (wage/exp({xb: educ exper _cons}) - 1), instruments(nearc2 nearc4 exper)",
)
def gmm(request: Request) -> EstimationResults:
    """The generalised method of moments, for residuals that you write.

    {b} is a parameter, {b=1} starts it at 1, {xb: x z _cons} defines a linear combination and
    {xb:} repeats it. instruments([equations:] varlist [, noconstant]) may be repeated. winitial(),
    wmatrix() and vce() take the suboption independent. Derivatives are exact; any given in
    derivative([equation]/parameter = expression) are checked against them.

    Afterwards: estat overid, margins, and predict with xb or residuals, and equation().

    Options:
      instruments       Instruments, for all equations or for those named before a colon
      derivative        A derivative of your own, to be checked against the exact one
      variables         Use only observations in which these are not missing
      title             Title of the output
      title2            Second line of the title
      quickderivatives  No effect: derivatives are exact

    Estat:
      overid

    Stored:
      k k_eq n_eq n_moments Q J J_df ic converged eqnames params sexp_1 inst_1 winit estimator
      wmatrix init W S
    """
    request, independent = _without_independent(request)
    call, options, reader = request.call, request.options, EquationReader(request.call)
    typed = labelled_equations(call.body, "gmm (y - {b1}*x - {b0}), instruments(x)")
    names = [name or str(number) for number, (name, _) in enumerate(typed, 1)]
    if len(set(names)) < len(names):
        raise StataError(198, "two equations have the same name")
    formulas = {name: reader.formula(text) for name, (_, text) in zip(names, typed, strict=True)}
    claims, listed = _derivatives(call, reader, names), _instrument_terms(call, names)
    choices = GmmChoices.of(request, False)
    unadjusted = not choices.vce.is_sandwich and choices.estimator != "onestep"
    if unadjusted and "vce" in independent and "wmatrix" not in independent:
        raise StataError(198, "vce(unadjusted, independent) needs an independent weight matrix")
    needed = [term for terms, _ in listed for term in terms]
    within = usable_rows(request.session.data, choices.weighting)
    sample, equations = marked_equations(
        request, reader, formulas, "from", needed, within, choices.vce
    )
    sample = sample.for_gmm()
    designs = [_instrument_design(request, sample, *each) for each in listed]
    moments = general_moments(equations, designs, sample)
    search = choices.search(moments.parameter_basis.reported)
    moments = replace(moments, search=search, always_newton=choices.technique == "nr")
    steps = _steps(choices, sample, moments, independent)
    estimate, fit = fit_general_gmm(equations, moments, steps, sample, "vce" in independent)
    for target, equation, unknown, claimed in claims:
        if not equations.has_derivative(equation, unknown, claimed, sample.frame, estimate.b):
            raise StataError(
                198, f"derivative({target}) is not the equation's derivative; it may be left out"
            )
    solution, basis, weighting = fit.solution, moments.moment_basis, steps.weighting
    if not (isinstance(weighting, Hac) and weighting.tuning is not None):
        weighting = weighting.settled(moments.moment_scores(solution.errors), sample.weights)
        described = weighting.description
    else:
        described = f"HAC {weighting.kernel.title()}, optimal lags"
    instruments = {
        name: [column.label for column in design.active]
        for name, design in zip(names, designs, strict=True)
    }
    stripes = [Stripe(name, label) for name, labels in instruments.items() for label in labels]
    criterion = engine.criterion(moments, solution.errors, solution.weight)
    spread = engine.moment_covariance(moments, solution.errors, estimate.vce)
    request.session.out.lines(["", "note: model is exactly identified."] * (not moments.n_surplus))
    stored: dict[str, Result | None] = {
        "k": len(estimate.b),
        "k_eq": len(equations.indexes),
        "n_eq": len(names),
        "n_moments": len(stripes),
        "Q": criterion,
        "J": fit.hansen_test.statistic,
        "J_df": moments.n_surplus,
        "ic": solution.n_steps,
        "converged": estimate.converged,
        "eqnames": " ".join(names),
        "params": " ".join(str(stripe).removeprefix("/:") for stripe in estimate.stripes),
        **{f"sexp_{j}": text for j, (_, text) in enumerate(typed, 1)},
        **{f"inst_{j}": " ".join(labels) for j, labels in enumerate(instruments.values(), 1)},
        "rhs": options.raw("variables"),
        "winit": choices.initial.title().replace("User", "user"),
        "winitname": choices.user_name,
        "estimator": choices.estimator,
        "wmatrix": " ".join([choices.weighting.kind, *choices.weighting.clusters]),
        "technique": choices.technique,
        "init": Matrix.of(equations.start, columns=estimate.stripes),
        "Wuser": choices.user_matrix,
        "W": Matrix.of(basis.reported_variance(solution.weight), stripes, stripes),
        "S": Matrix.of(basis.reported_products(spread), stripes, stripes),
    }
    report = gmm_report(
        [options.text("title", "GMM estimation"), options.text("title2")],
        int(estimate.estimated.sum()),
        instruments,
        choices.user_name or choices.initial.title(),
        described * (choices.estimator != "onestep"),
    )
    return request.results(estimate, report, stored)
