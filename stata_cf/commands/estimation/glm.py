"""glm, and the family() and link() options that tsri shares."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.estimation.binary import ODDS_RATIO
from stata_cf.commands.estimation.counts import RATE_RATIO
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import (
    FITTING_OPTIONS,
    criterion_name,
    fit_model,
    summarise,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.core.sample import Sample
from stata_cf.data.display_format import number_text
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import (
    Binomial,
    ExponentialFamily,
    Gamma,
    Gaussian,
    InverseGaussian,
    KnownNegativeBinomial,
    NegativeBinomial,
    Poisson,
)
from stata_cf.estimators.index.likelihood import (
    IndexFit,
    IndexModel,
    deviance_statistic,
    pearson_statistic,
)
from stata_cf.estimators.index.links import (
    CLOGLOG,
    IDENTITY,
    LINKS,
    LOG,
    LOGIT,
    RECIPROCAL,
    Link,
    power_link,
)
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.maximise import Search
from stata_cf.render.report import Eform
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import choose, first_word

GLM_FAMILIES = "GAUssian NORmal Binomial BErnoulli Poisson GAMma IGaussian NBinomial"
_CLASSES: dict[str, tuple[type[ExponentialFamily], Link]] = {
    "gaussian": (Gaussian, IDENTITY),
    "normal": (Gaussian, IDENTITY),
    "binomial": (Binomial, LOGIT),
    "bernoulli": (Binomial, LOGIT),
    "poisson": (Poisson, LOG),
    "gamma": (Gamma, RECIPROCAL),
    "igaussian": (InverseGaussian, power_link(-2)),
}


@dataclass(frozen=True)
class FamilyChoice:
    family: ExponentialFamily
    trials: Source | float | None = None


def parse_link(request: Request, default: Link) -> Link:
    word, rest = first_word(request.options.text("link"))
    if not word:
        return default
    name = choose(word, "Identity log Logit Probit Cloglog LOGLog logc RECiprocal POWer")
    power = read_number(rest)
    if name == "power" and power is not None and abs(power) < 100:
        return power_link(power)
    if rest or name not in LINKS:
        known = ", ".join([*LINKS, "power #"])
        raise StataError(198, f"link({request.options.text('link')}) not allowed; use {known}")
    return LINKS[name]


def parse_family(request: Request, others: str = "") -> FamilyChoice:
    """`others` names the caller's further families, for the message."""
    word, rest = first_word(request.options.text("family", "gaussian"))
    name = choose(word, GLM_FAMILIES)
    number = read_number(rest)
    if name == "nbinomial" and not others and (rest in ("", "ml") or 0 < (number or 0) < 1e300):
        return FamilyChoice(KnownNegativeBinomial(parse_link(request, LOG), number or 1.0))
    if name not in _CLASSES or (rest and name != "binomial"):
        known = f"gaussian, igaussian, binomial, poisson, gamma{others or ', nbinomial [#|ml]'}"
        raise StataError(198, f"family({request.options.text('family')}) not allowed; use {known}")
    kind, default = _CLASSES[name]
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


def _with_estimated_k(model: IndexModel, sample: Sample) -> IndexModel:
    """family(nbinomial ml): nbreg's alpha, which is then treated as known."""
    if model.family.link is not LOG:
        raise StataError(198, "family(nbinomial ml) takes only link(log)")
    optimum = replace(model, family=NegativeBinomial(LOG)).problem(sample).solve(Search())
    if not optimum.converged:
        raise StataError(430, "convergence not achieved for the negative binomial parameter")
    return replace(model, family=KnownNegativeBinomial(LOG, float(np.exp(optimum.theta[-1]))))


def _variance_formula(family: ExponentialFamily) -> str:
    if isinstance(family, KnownNegativeBinomial):
        return family.variance_formula.replace("k", number_text(family.k, "%6.0g"))
    return family.variance_formula


def _header(model: IndexModel, sample: Sample, stored: dict[str, float], irls: bool) -> list[str]:
    family = model.family
    assert isinstance(family, ExponentialFamily)

    def pair(left: str, label: str, key: str, pattern: str = "%9.0g") -> str:
        return f"{left:<50}{label:<16}= {number_text(stored[key], pattern):>10}"

    def total(label: str, key: str) -> str:
        return f"{label:<16} = {number_text(stored[key], '%12.0g'):>12}"

    method = "MQL Fisher scoring" if irls else "ML"
    title = "Binomial" if model.trials else family.title
    return [
        pair("Generalized linear models", "Number of obs", "N", "%10.0gc"),
        pair(f"Optimization     : {method}", "Residual df", "df", "%10.0gc"),
        pair(f"{'':19}(IRLS EIM)" * irls, "Scale parameter", "phi"),
        pair(total("Deviance", "deviance"), "(1/df) Deviance", "dispers"),
        pair(total("Pearson", "deviance_p"), "(1/df) Pearson", "dispers_p"),
        "",
        f"Variance function: V(u) = {_variance_formula(family):<24}[{title}]",
        f"Link function    : g(u) = {family.link.formula:<24}[{family.link.title}]",
        "",
        pair("", "AIC", "aic"),
        pair(total(criterion_name(sample), "ll"), "BIC", "bic"),
    ]


def _fit_statistics(fit: IndexFit, sample: Sample) -> dict[str, float]:
    problem, theta, n_obs = fit.problem, fit.optimum.theta, sample.n_obs
    deviance, pearson = deviance_statistic(problem, theta), pearson_statistic(problem, theta)
    df, log_likelihood = np.float64(n_obs - problem.n_free), fit.log_likelihood
    return {
        "N": n_obs,
        "df": df,
        "phi": fit.dispersion,
        "ll": log_likelihood,
        "aic": (2 * problem.n_free - 2 * log_likelihood) / n_obs,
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
    options="Family(gaussian|igaussian|binomial [n]|poisson|nbinomial [k]|gamma) "
    "Link(identity|log|logit|probit|cloglog|loglog|logc|power #) irls "
    f"NOCONStant Exposure(varname) OFFset(varname) SCAle(x2|dev|#) EForm ml {FITTING_OPTIONS}",
    vce="oim eim opg Robust CLuster",
    weights="fweight aweight iweight pweight",
    example="glm wage educ exper, family(gamma) link(log) vce(robust)",
)
def glm(request: Request) -> EstimationResults:
    """Generalised linear models, by maximum likelihood.

    predict offers mu, xb, response, pearson, deviance and working.
    """
    depvar, terms = request.model()
    choice, offset, scale = parse_family(request), request.offset(), _scale(request)
    trials = [choice.trials] if isinstance(choice.trials, Source) else []
    irls = request.options.one_of("ml irls") == "irls"
    sample = request.sample([depvar, *trials], terms, offset, vce=request.vce("eim" * irls))
    if sample.vce.is_sandwich:
        request.options.forbid("scale", "with a robust variance")
    design = request.design(sample, terms, "noconstant" not in request.options)
    label = f"Predicted mean {depvar}"
    model = IndexModel(
        depvar,
        LinearIndex(str(depvar), design, offset=offset),
        choice.family,
        "Mu xb Eta Response Pearson Deviance Working",
        label,
        "p" + label[1:],
        trials=choice.trials,
    )
    model.check(sample.frame)
    if isinstance(choice.family, KnownNegativeBinomial) and request.options.text("family").endswith(
        "ml"
    ):
        request.options.forbid("constraints", "with family(nbinomial ml)")
        model = _with_estimated_k(model, sample)
    fit, family = fit_model(request, model, sample, scale), model.family
    assert isinstance(family, ExponentialFamily)
    count = isinstance(family, Poisson | KnownNegativeBinomial)
    eforms = glm_eforms(family.link, isinstance(family, Binomial), count)
    summary = summarise(request, fit, "Generalized linear models", eforms, None)
    statistics = _fit_statistics(fit, sample)
    report = replace(
        summary.report,
        own_header=_header(model, sample, statistics, irls),
        bottom_left=[f"Family: {family.title}", f"Link:   {family.link.title}"],
        vce_label=sample.vce.kind.upper() if sample.vce.kind in ("oim", "eim") else "",
    )
    described = {"varfunct": family.title, "varfuncf": _variance_formula(family)}
    described |= {"linkt": family.link.title, "linkf": family.link.formula}
    return request.results(
        fit.estimate, report, {**summary.stored, **statistics, **described}, summary.findings
    )
