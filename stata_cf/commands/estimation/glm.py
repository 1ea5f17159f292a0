"""glm, and the family() and link() options that tsri shares."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.estimation.binary import ODDS_RATIO
from stata_cf.commands.estimation.counts import RATE_RATIO
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import criterion_name, fit_model, summarise
from stata_cf.commands.estimation.maximize_options import MAXIMIZE_OPTIONS
from stata_cf.commands.estimation.request import Request
from stata_cf.data.display_format import number_text
from stata_cf.design.sample import Sample
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import (
    Binomial,
    ExponentialFamily,
    Gamma,
    Gaussian,
    Poisson,
)
from stata_cf.estimators.index.likelihood import (
    IndexFit,
    IndexModel,
    deviance_statistic,
    pearson_statistic,
)
from stata_cf.estimators.index.links import CLOGLOG, IDENTITY, LINKS, LOG, LOGIT, RECIPROCAL, Link
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.render.report import Eform
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import choose, first_word

GLM_FAMILIES = "GAUssian NORmal Binomial BErnoulli Poisson GAMma"
_CLASSES: dict[str, tuple[type[ExponentialFamily], Link]] = {
    "gaussian": (Gaussian, IDENTITY),
    "normal": (Gaussian, IDENTITY),
    "binomial": (Binomial, LOGIT),
    "bernoulli": (Binomial, LOGIT),
    "poisson": (Poisson, LOG),
    "gamma": (Gamma, RECIPROCAL),
}
_POWERS = {"1": IDENTITY, "0": LOG, "-1": RECIPROCAL}


@dataclass(frozen=True)
class FamilyChoice:
    family: ExponentialFamily
    trials: Source | float | None = None


def parse_link(request: Request, default: Link) -> Link:
    word, rest = first_word(request.options.text("link"))
    if not word:
        return default
    name = choose(word, "Identity log Logit Probit Cloglog RECiprocal POWer")
    link = _POWERS.get(rest) if name == "power" else None if rest else LINKS.get(name or "")
    if link is None:
        raise StataError(
            198, f"link({request.options.text('link')}) not allowed; use {', '.join(LINKS)}"
        )
    return link


def parse_family(request: Request, others: str = "") -> FamilyChoice:
    """`others` names the caller's further families, for the message."""
    word, rest = first_word(request.options.text("family", "gaussian"))
    name = choose(word, GLM_FAMILIES)
    if name is None or (rest and name != "binomial"):
        known = f"gaussian, binomial, poisson, gamma{others}"
        raise StataError(198, f"family({request.options.text('family')}) not allowed; use {known}")
    kind, default = _CLASSES[name]
    number = read_number(rest)
    trials = (
        None if not rest or number == 1 else request.call.source(rest) if number is None else number
    )
    return FamilyChoice(kind(parse_link(request, default)), trials)


def glm_eforms(link: Link, binomial: bool, count: bool) -> dict[str, Eform]:
    if link is LOGIT and binomial:
        return {"eform": ODDS_RATIO}
    if link is LOG and (binomial or count):
        return {"eform": Eform("Risk ratio", "risk") if binomial else RATE_RATIO}
    return {"eform": Eform("exp(b)", "hazard" * (link is CLOGLOG))}


def _scale(request: Request) -> str | float:
    text = request.options.text("scale")
    if text in ("", "x2", "dev"):
        return text
    return request.options.real("scale", 1, low=1e-300)


def _header(model: IndexModel, sample: Sample, stored: dict[str, float]) -> list[str]:
    family = model.family
    assert isinstance(family, ExponentialFamily)

    def pair(left: str, label: str, key: str, pattern: str = "%9.0g") -> str:
        return f"{left:<50}{label:<16}= {number_text(stored[key], pattern):>10}"

    def total(label: str, key: str) -> str:
        return f"{label:<16} = {number_text(stored[key], '%12.0g'):>12}"

    title = "Binomial" if model.trials else family.title
    return [
        pair("Generalized linear models", "Number of obs", "N", "%10.0gc"),
        pair("Optimization     : ML", "Residual df", "df", "%10.0gc"),
        pair("", "Scale parameter", "phi"),
        pair(total("Deviance", "deviance"), "(1/df) Deviance", "dispers"),
        pair(total("Pearson", "deviance_p"), "(1/df) Pearson", "dispers_p"),
        "",
        f"Variance function: V(u) = {family.variance_formula:<24}[{title}]",
        f"Link function    : g(u) = {family.link.formula:<24}[{family.link.title}]",
        "",
        pair("", "AIC", "aic"),
        pair(total(criterion_name(sample), "ll"), "BIC", "bic"),
    ]


def _fit_statistics(fit: IndexFit, sample: Sample) -> dict[str, float]:
    problem, theta, n_obs = fit.problem, fit.optimum.theta, sample.n_obs
    deviance, pearson = deviance_statistic(problem, theta), pearson_statistic(problem, theta)
    df, log_likelihood = np.float64(n_obs - len(theta)), fit.log_likelihood
    return {
        "N": n_obs,
        "df": df,
        "phi": fit.dispersion,
        "ll": log_likelihood,
        "aic": (2 * len(theta) - 2 * log_likelihood) / n_obs,
        "bic": deviance - df * np.log(n_obs),
        "deviance": deviance,
        "deviance_s": deviance / fit.dispersion,
        "deviance_p": pearson,
        "deviance_ps": pearson / fit.dispersion,
        "dispers": deviance / df,
        "dispers_s": deviance / df / fit.dispersion,
        "dispers_p": pearson / df,
        "dispers_ps": pearson / df / fit.dispersion,
    }


@estimation_command(
    "glm",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="Family(gaussian|binomial [n]|poisson|gamma) Link(identity|log|logit|probit|cloglog) "
    f"NOCONStant Exposure(varname) OFFset(varname) SCAle(x2|dev|#) EForm ml {MAXIMIZE_OPTIONS}",
    weights="fweight aweight iweight pweight",
    example="glm wage educ exper, family(gamma) link(log) vce(robust)",
)
def glm(request: Request) -> EstimationResults:
    """Generalised linear models, by maximum likelihood.

    predict offers mu, xb, response, pearson and deviance.
    """
    depvar, terms = request.model()
    choice, offset, scale = parse_family(request), request.offset(), _scale(request)
    trials = [choice.trials] if isinstance(choice.trials, Source) else []
    sample = request.sample([depvar, *trials], terms, offset)
    if sample.vce.is_sandwich:
        request.options.forbid("scale", "with a robust variance")
    design = request.design(sample, terms, "noconstant" not in request.options)
    label = f"Predicted mean {depvar}"
    model = IndexModel(
        depvar,
        LinearIndex(str(depvar), design, offset=offset),
        choice.family,
        "Mu xb Eta Response Pearson Deviance",
        label,
        "p" + label[1:],
        trials=choice.trials,
    )
    model.check(sample.frame)
    fit, family = fit_model(request, model, sample, scale), choice.family
    eforms = glm_eforms(family.link, isinstance(family, Binomial), isinstance(family, Poisson))
    summary = summarise(request, fit, "Generalized linear models", eforms, None)
    statistics = _fit_statistics(fit, sample)
    report = replace(
        summary.report,
        own_header=_header(model, sample, statistics),
        bottom_left=[f"Family: {family.title}", f"Link:   {family.link.title}"],
        vce_label="OIM" if sample.vce.kind == "oim" else "",
    )
    described = {"varfunct": family.title, "varfuncf": family.variance_formula}
    described |= {"linkt": family.link.title, "linkf": family.link.formula}
    return request.results(fit.estimate, report, {**summary.stored, **statistics, **described})
