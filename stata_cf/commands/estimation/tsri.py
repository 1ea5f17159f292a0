"""tsri."""

from dataclasses import replace
from functools import partial

from stata_cf.commands.estimation.control_functions import (
    CONTROL_OPTIONS,
    CONTROL_USAGE,
    control_report,
    control_results,
    control_setup,
    fit_controls,
)
from stata_cf.commands.estimation.counts import exponential_of
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.glm import glm_eforms, parse_family, parse_link
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.findings import ModelTest
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import Binomial, Family, NegativeBinomial, Poisson
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.index.survival import GeneralisedGamma
from stata_cf.estimators.moments.control_model import control_estimate
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.words import choose

_KINDS = "Linear probit logit fprobit poisson nls twopart"


def _family(request: Request) -> tuple[Family, Source | float | None, str]:
    name = choose(request.options.text("family").removesuffix(" ml"), "NBinomial GGAMma")
    if name is None:
        choice = parse_family(request, ", nbinomial, ggamma")
        return choice.family, choice.trials, "Binomial" if choice.trials else choice.family.title
    if parse_link(request, LOG) is not LOG:
        raise StataError(198, f"family({name}) takes only link(log)")
    if name == "nbinomial":
        return NegativeBinomial(LOG), None, "Negative binomial"
    return GeneralisedGamma(LOG), None, "Generalized gamma"


@estimation_command(
    "tsri",
    usage=CONTROL_USAGE.format(kinds=_KINDS.lower().replace(" ", "|")),
    options="Family(gaussian|igaussian|binomial [n]|poisson|gamma|nbinomial|ggamma) "
    f"Link(identity|log|logit|probit|cloglog|loglog|logc|power #) {CONTROL_OPTIONS} "
    "Exposure(varname) ABSorb(effects) "
    "OFFset(varname) ITERate(#) NOLOg EForm[(string)]",
    vce="Robust CLuster hac acse",
    weights="fweight aweight iweight pweight",
    example="bcuse card, clear\ntsri wage exper black (educ = nearc4), family(gamma) link(log)",
)
def tsri(request: Request) -> EstimationResults:
    """Two-stage residual inclusion: a generalised linear outcome, with each endogenous
    regressor's first-stage residual as a further regressor.

    nls is an exponential mean fitted by least squares; twopart is a probit for any amount times
    nls for the positive amounts. The variance is the stacked sandwich; vce(acse) gives Terza's
    formulas. margins holds the residuals at their observed values.

    Options:
      family  Distribution of the outcome; gaussian by default
      link    Link from its mean to the index; by default as in glm
      nolog   No effect: there is no iteration log

    Predict:
      mu         The mean, given the first-stage residuals (the default)
      xb         The linear prediction, without those residuals
      xbv        The same with them
      residuals  The outcome less mu
      stdp       The standard error of xb

    Estat:
      As after cfregress: endogenous, firststage, weakrobust, iv and mundlak.

    Stored:
      chi2 df_m p    Wald test of the slopes, without the residuals' terms
      family link    The outcome's model
      endog k_endog  The endogenous regressors, and their number
      exogr exog     The exogenous regressors; the same with the instruments
      modeltypes     The kind of each first stage
      converged      1 if the fit converged
    """
    family, trials, title = _family(request)
    if request.vce().kind == "acse":
        request.options.forbid("absorb", "with vce(acse)")
    setup = control_setup(
        request, _KINDS, generalised=False, also=[trials] if isinstance(trials, Source) else []
    )
    if setup.sample.vce.kind == "acse" and setup.sample.weights.kind not in ("", "fweight"):
        raise StataError(101, f"{setup.sample.weights.kind}s not allowed with vce(acse)")
    label = f"Predicted mean {setup.depvar}"
    outcome = partial(
        IndexModel,
        family=family,
        statistics="Mu xb xbv Residuals",
        mean_label=label,
        mean_note="p" + label[1:],
        trials=trials,
    )
    fitted = fit_controls(request, setup, outcome)
    estimate = control_estimate(fitted, first_stage_varies=True)
    start = fitted.model.control_place.stop
    report = replace(
        control_report("Two-stage residual inclusion", fitted),
        under_title=[f"Family: {title}", f"Link:   {family.link.title}"],
        eforms=glm_eforms(
            family.link,
            isinstance(family, Binomial),
            isinstance(family, Poisson | NegativeBinomial),
        ),
        derived=[exponential_of(name[2:], start) for name in family.auxiliary[:1]],
    )
    stored = {**control_results(request, fitted), "family": title, "link": family.link.title}
    return request.results(estimate, report, stored, [ModelTest()])
