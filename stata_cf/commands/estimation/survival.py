"""streg."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.counts import exponential_of
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import fit_model, null_log_likelihood, summarise
from stata_cf.commands.estimation.maximize_options import MAXIMIZE_OPTIONS
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.stset import CREATED
from stata_cf.commands.estimation.variance_option import Vce
from stata_cf.data.display_format import number_text
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.index.survival import (
    GeneralisedGamma,
    Lognormal,
    SurvivalModel,
    Weibull,
    WeibullHazard,
)
from stata_cf.estimators.index.time_at_risk import risk_totals
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.postestimation.inference import Derived
from stata_cf.render.report import Eform
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.clauses import WeightClause


def _family(request: Request) -> tuple[Lognormal, str]:
    options = request.options
    options.required("distribution")
    name = options.choice("distribution", "GGAMma GAMma Weibull LOGNormal LNormal", "")
    if name == "weibull" and "time" not in options and "tratio" not in options:
        return WeibullHazard(LOG), "Weibull PH"
    options.forbid("nohr", "in the time metric")
    if name == "weibull":
        return Weibull(LOG), "Weibull AFT"
    if name.endswith("gamma"):
        return GeneralisedGamma(LOG), "Generalized gamma AFT"
    return Lognormal(LOG), "Lognormal AFT"


def _declared_request(request: Request) -> tuple[Request, Vce]:
    """With the weights of stset; a robust variance is clustered on its subjects, if any."""
    call, declared = request.call, request.session.data.characteristics
    if declared.get("_dta") != "st":
        raise StataError(119, "data not st; use stset")
    if declared.get("st_wv") and not call.clauses.weight:
        weight = WeightClause(declared["st_wt"], declared["st_wv"])
        request = replace(request, call=replace(call, clauses=replace(call.clauses, weight=weight)))
    vce = request.vce()
    return request, Vce("cluster", (declared["st_id"],)) if vce.kind == "robust" and declared.get(
        "st_id"
    ) else vce


@estimation_command(
    "streg",
    usage="[indepvars] [if] [in] [weight]",
    options=f"Distribution(ggamma|weibull|lognormal) TIme TRatio nohr NOSHow NOCONStant "
    f"OFFset(varname) {MAXIMIZE_OPTIONS}",
    weights="fweight pweight iweight",
    example="bcuse card, clear\nstset wage\nstreg educ exper, distribution(ggamma)",
)
def streg(request: Request) -> EstimationResults:
    """Parametric survival models. The Weibull is in the time metric only with option time.

    predict offers time (the median, or with option mean the mean), xb, surv and hazard.

    Options:
      distribution  Distribution of the survival time
      time          Fit the Weibull in the time metric
      tratio        Show time ratios, exp(b)
      nohr          Show coefficients, not hazard ratios
      noshow        No effect

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ll_0 N_sub N_fail risk frm2 sigma kappa df_m chi2 p
    """
    request, vce = _declared_request(request)
    (family, title), options, data = _family(request), request.options, request.session.data
    terms, offset = request.call.terms(request.call.body), request.offset()
    sample = request.sample(map(Source, CREATED), terms, offset, data["_st"].stored == 1, vce)
    family.check(sample.frame.values(Source("_t")), "_t")
    design = request.design(sample, terms, "noconstant" not in options)
    model = SurvivalModel(
        Source("_t"), LinearIndex("_t", design, offset=offset), family, "time xb Surv HAzard", ""
    )
    totals, fit = risk_totals(model, sample), fit_model(request, model, sample)
    hazards = isinstance(family, WeibullHazard)
    eforms = {} if hazards else {"tratio": Eform("Time ratio", "time")}
    summary = summarise(
        request, fit, f"{title} regression", eforms, null_log_likelihood(fit), pseudo_r2=False
    )
    first = len(design)
    derived = [exponential_of("p" if isinstance(family, Weibull) else "sigma", first)]
    derived += [Derived("1/p", lambda b: np.exp(-b[first]), first)] * isinstance(family, Weibull)
    texts = [number_text(value, "%12.0gc") for value in totals.values()]
    labels = ("No. of subjects", "No. of failures", "Time at risk   ")
    report = replace(
        summary.report,
        under_title=[
            f"{label} = {text:>{max(map(len, texts))}}"
            for label, text in zip(labels, texts, strict=True)
        ],
        derived=derived,
        default_eform=Eform("Haz. ratio", "hazard") if hazards and "nohr" not in options else None,
    )
    stored = {**summary.stored, **totals, "cmd2": "streg", "frm2": "hazard" if hazards else "time"}
    stored["aux_p" if isinstance(family, Weibull) else "sigma"] = np.exp(fit.estimate.b[first])
    stored["kappa"] = fit.estimate.b[-1] if isinstance(family, GeneralisedGamma) else None
    return request.results(fit.estimate, report, stored, summary.findings)
