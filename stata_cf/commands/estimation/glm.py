"""glm, and the family() and link() options that tsri shares."""

from dataclasses import dataclass, replace

from stata_cf.commands.estimation.binary import ODDS_RATIO
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import (
    FITTING_OPTIONS,
    RATE_RATIO,
    criterion_name,
    fit_model,
    summarise,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import (
    Binomial,
    ExponentialFamily,
    Gamma,
    Gaussian,
    InverseGaussian,
    KnownNegativeBinomial,
    Poisson,
)
from stata_cf.estimators.index.glm import fit_statistics, with_estimated_k
from stata_cf.estimators.index.likelihood import (
    IndexModel,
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
from stata_cf.render.glm import glm_header, variance_formula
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


@estimation_command(
    "glm",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="Family(gaussian|igaussian|binomial [n]|poisson|nbinomial [k]|gamma) "
    "Link(identity|log|logit|probit|cloglog|loglog|logc|power #) irls "
    f"NOCONStant Exposure(varname) OFFset(varname) SCAle(x2|dev|#) EForm ml {FITTING_OPTIONS}",
    vce="oim eim opg Robust CLuster",
    weights="fweight aweight iweight pweight",
    example="bcuse card, clear\nglm wage educ exper, family(gamma) link(log) vce(robust)",
)
def glm(request: Request) -> EstimationResults:
    """Generalised linear models, by maximum likelihood.

    predict offers mu, xb, response, pearson, deviance and working.

    Options:
      family  Distribution of the outcome; gaussian by default
      link    Link from its mean to the index; by default the family's usual one
      irls    Use the expected information, as reweighted least squares does
      scale   Dispersion: Pearson's, the deviance's, or a number
      ml      Use the observed information (the default)

    Estat:
      ic

    Stored:
      k k_eq ll ic converged df phi aic bic deviance deviance_s deviance_p deviance_ps dispers
      dispers_s dispers_p dispers_ps varfunct varfuncf linkt linkf df_m chi2 p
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
        model = with_estimated_k(model, sample)
    fit, family = fit_model(request, model, sample, scale), model.family
    assert isinstance(family, ExponentialFamily)
    count = isinstance(family, Poisson | KnownNegativeBinomial)
    eforms = glm_eforms(family.link, isinstance(family, Binomial), count)
    summary = summarise(request, fit, "Generalized linear models", eforms, None)
    statistics = fit_statistics(fit, sample)
    report = replace(
        summary.report,
        own_header=glm_header(family, bool(model.trials), criterion_name(sample), statistics, irls),
        bottom_left=[f"Family: {family.title}", f"Link:   {family.link.title}"],
        vce_label=sample.vce.kind.upper() if sample.vce.kind in ("oim", "eim") else "",
    )
    described = {"varfunct": family.title, "varfuncf": variance_formula(family)}
    described |= {"linkt": family.link.title, "linkf": family.link.formula}
    return request.results(
        fit.estimate, report, {**summary.stored, **statistics, **described}, summary.findings
    )
