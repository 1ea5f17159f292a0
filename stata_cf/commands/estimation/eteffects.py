"""eteffects."""

from dataclasses import replace
from functools import partial

from stata_cf.commands.estimation.declaration import estimation_command, with_display
from stata_cf.commands.estimation.equation_list import parenthesised, read_equation
from stata_cf.commands.estimation.maximize_options import search_of
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.fitting import specification_notes
from stata_cf.commands.results.reporting import show_results
from stata_cf.core.sample import Sample
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.engine import LINEAR
from stata_cf.estimators.index.families import Binomial, Family, Poisson
from stata_cf.estimators.index.links import LOG, PROBIT
from stata_cf.estimators.moments.potential_outcomes import Effect, fit_potential_outcomes
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.building import require_binary
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.system import System
from stata_cf.estimators.triangular.two_equations import EquationSpecification
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.render.report import Report
from stata_cf.runtime.session import EstimationResults, Findings, Result, Session
from stata_cf.syntax.options import Options

_FAMILIES: dict[str, Family] = {
    "linear": LINEAR,
    "probit": Binomial(PROBIT),
    "fractional": Binomial(PROBIT),
    "exponential": Poisson(LOG),
}
_AUXILIARY = ("TME1", "OME0", "OME1", "TEOM0", "TEOM1")
_KNOWN_RESIDUAL = (
    "As in Stata, the standard errors take the treatment's residual as known, and may be too "
    "small. Option corrected counts its sampling error."
)


def _show(session: Session, results: EstimationResults, options: Options) -> None:
    if "aequations" in options and results.report:
        results = replace(results, report=replace(results.report, hidden_equations=()))
    show_results(session, results, options)


def _known_residual(estimate: Estimate) -> Findings:
    """Resampling refits the probit, and so needs no such note."""
    return Findings(notes=[("Note: ", _KNOWN_RESIDUAL)] * estimate.vce.is_sandwich)


def _outcome_design(
    request: Request, outcome: EquationSpecification, treatment: Source, sample: Sample
) -> Design:
    """A regressor that one level's rows cannot estimate would leave the other's effects unknown."""
    design, frame = request.design(sample, outcome.terms, outcome.constant), sample.frame
    for level in (0, 1):
        rows = frame.where(frame.values(treatment) == level)
        if rows.n_rows <= len(design.active) + 1:
            raise StataError(2001, f"insufficient observations with {treatment} = {level}")
        if redundant := redundant_columns(design.matrix(rows).centred(), None):
            raise StataError(
                459,
                f"{design.active[redundant[0]].label} is collinear with the other regressors where "
                f"{treatment} = {level}, so that potential outcome is not identified",
            )
    return design


@partial(with_display, show=_show, on_replay="aequations")
@estimation_command(
    "eteffects",
    usage="(depvar [indepvars] [, linear|probit|fractional|exponential noconstant]) "
    "(treatment varlist [, noconstant]) [if] [in] [weight]",
    options="ate atet POMeans AEQuations CORRected PSTOLerance(#) ITERate(#) NOLOg",
    vce="Robust CLuster",
    weights="fweight iweight pweight",
    example="bcuse card, clear\neteffects (lwage educ exper) (smsa smsa66 educ exper)",
)
def eteffects(request: Request) -> EstimationResults:
    """The average effect of an endogenous binary treatment, by a control function.

    Each potential outcome has its own coefficients, and one on the residual of the treatment's
    probit; aequations shows them. Afterwards: estat endogenous, and predict with te, cmean, ps,
    xb, psxb or xbtotal, and tlevel().

    The default variance is Stata's, which takes that residual as known; corrected does not.

    Options:
      ate          The average treatment effect (the default)
      atet         The average effect on the treated
      pomeans      The means of the potential outcomes
      aequations   Show the treatment's and the outcomes' equations too
      corrected    Let the variance allow for the residual's being estimated
      pstolerance  How near to 0 or 1 a propensity score may come; 1e-5 by default
      nolog        No effect: there is no iteration log

    Estat:
      endogenous

    Stored:
      n0 n1 k_eq k_levels treated control converged tvar tlevels omodel tmodel stat
    """
    options, texts = request.options, parenthesised(request)
    if len(texts) != 2:
        raise StataError(198, "eteffects takes (depvar indepvars) and (treatment varlist)")
    outcome, inner = read_equation(
        request, texts[0], "LINear PRobit FRACtional EXPonential NOCONStant"
    )
    choice, _ = read_equation(request, texts[1], "NOCONStant")
    kind, treatment = inner.one_of(" ".join(_FAMILIES), "linear"), choice.depvar
    if treatment in outcome.sources or outcome.depvar in choice.sources:
        raise StataError(198, "the outcome and the treatment may not be in each other's equation")
    chosen = options.one_of("ate atet pomeans", "ate")
    effect: Effect = "atet" if chosen == "atet" else "pomeans" if chosen == "pomeans" else "ate"
    sample = request.sample([*outcome.sources, *choice.sources])
    frame = sample.frame
    require_binary(frame.values(treatment), choice.name)
    if kind == "probit":
        require_binary(frame.values(outcome.depvar), outcome.name)
    _FAMILIES[kind].check(frame.values(outcome.depvar), outcome.name)
    design = _outcome_design(request, outcome, treatment, sample)
    index = LinearIndex(choice.name, request.design(sample, choice.terms, choice.constant))
    probit = Equation("binary", "treatment", index, treatment)
    main = Equation("continuous", "outcome", LinearIndex(outcome.name, design), outcome.depvar)
    estimate = fit_potential_outcomes(
        outcome.depvar,
        _FAMILIES[kind],
        design,
        probit,
        effect,
        sample,
        search_of(request.session, options),
        options.real("pstolerance", 1e-5, 0, 0.5),
        "corrected" in options,
    )
    report = Report(
        outcome.name,
        "Endogenous treatment-effects estimation",
        under_title=[f"Outcome model:   {kind}", "Treatment model: probit"],
        widths=(17, 10),
        name_equations=True,
        hidden_equations=_AUXILIARY,
        footer=specification_notes(System((main, probit))),
    )
    treated = sample.weights.take(frame.values(treatment) == 1).n_obs
    stored: dict[str, Result | None] = {
        "n0": sample.n_obs - treated,
        "n1": treated,
        "k_eq": len({parameter.equation for parameter in estimate.parameters}),
        "k_levels": 2,
        "treated": 1,
        "control": 0,
        "converged": estimate.converged,
        "tvar": choice.name,
        "tlevels": "0 1",
        "omodel": kind,
        "tmodel": "probit",
        "stat": effect,
        "corrected": "corrected" * ("corrected" in options),
    }
    findings = [] if "corrected" in options else [_known_residual]
    results = request.results(estimate, report, stored, findings)
    # Each level has a label, if only its number, so that it stands under the treatment's name.
    labels = {0: "0", 1: "1", **request.session.data.labels_of(treatment.variable)}
    shown = results.report or report
    labelled = {**shown.value_labels, treatment.variable: labels}
    return replace(results, report=replace(shown, value_labels=labelled))
