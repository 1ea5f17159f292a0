"""stset and streg."""

import re
from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.counts import exponential_of
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import fit_model, null_log_likelihood, summarise
from stata_cf.commands.estimation.maximize_options import MAXIMIZE_OPTIONS
from stata_cf.commands.estimation.request import Request
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text
from stata_cf.data.missing import from_nan, to_nan
from stata_cf.data.variable import Variable
from stata_cf.design.sample import Sample, Vce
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
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Derived
from stata_cf.render.report import Eform
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.clauses import WeightClause
from stata_cf.syntax.numlist import parse_numlist

_CREATED = ("_st", "_d", "_t", "_t0")


def _without_declaration(data: Dataset) -> Dataset:
    declared = {key: "" for key in data.characteristics if key == "_dta" or key.startswith("st_")}
    ours = _CREATED if data.characteristics.get("_dta") == "st" else ()
    return data.drop(ours).with_characteristics(declared)


def _failures(call: Call) -> tuple[Array, str, str]:
    """Each row's failure indicator, the variable behind it, and the values that count."""
    text, _, events = (part.strip() for part in call.options.raw("failure").partition("=="))
    if not text:
        return np.ones(call.session.data.n_rows, dtype=bool), "", ""
    variable = call.variable(text)
    values = variable.numbers()
    failed = np.isin(values, parse_numlist(events)) if events else np.nan_to_num(values) != 0
    return failed, variable.name, events


def _time_option(call: Call, name: str) -> Array:
    text = call.options.raw(name, "time 0")
    if not (match := re.fullmatch(r"t(?:i|im|ime)?\s+(.+)", text)):
        raise StataError(198, f"option {name}() takes only the form {name}(time exp)")
    return to_nan(numeric_column(call.session, match[1]))


@command(
    "stset",
    usage="timevar [if] [in] [weight]",
    options="Failure(varname[==numlist]) ENter(time exp) Origin(time exp) SCale(#) clear",
    weights="fweight pweight iweight",
    example="stset wage",
)
def stset(session: Session, call: Call) -> None:
    """Declare survival data with one record per subject. Without failure(), all fail."""
    if "clear" in call.options:
        session.data = _without_declaration(session.data)
        return
    clock, (failed, failure, events) = call.variable(), _failures(call)
    origin, scale = _time_option(call, "origin"), call.options.real("scale", 1, low=1e-300)
    entry = np.maximum(_time_option(call, "enter"), origin) if "enter" in call.options else origin
    time, start = (clock.numbers() - origin) / scale, (entry - origin) / scale
    used, weights = call.weights(call.rows() & (time > start))
    created = [
        Variable.of("_st", used, "byte", "1 if record is to be used; 0 otherwise"),
        *(
            Variable.of(name, from_nan(np.where(used, values, np.nan)), label=label)
            for name, values, label in (
                ("_d", failed, "1 if failure; 0 if censored"),
                ("_t", time, "Analysis time when record ends"),
                ("_t0", start, "Analysis time when record begins"),
            )
        ),
    ]
    weight = call.clauses.weight.expression if call.clauses.weight else ""
    declared = {"_dta": "st", "st_ver": "2", "st_bt": clock.name, "st_bd": failure, "st_ev": events}
    declared |= {
        "st_t": "_t",
        "st_t0": "_t0",
        "st_d": "_d",
        "st_wt": call.weight_kind,
        "st_wv": weight,
    }
    session.data = _without_declaration(session.data).add(*created).with_characteristics(declared)
    event = (
        f"{failure}=={events}"
        if events
        else f"{failure}!=0 & {failure}<."
        if failure
        else "(assumed to fail)"
    )
    counted = weights.dense() if weights.kind == "fweight" else np.ones(weights.n_rows)
    totals = {
        "total observations": len(used),
        "exclusions": np.count_nonzero(~used),
        "observations remaining, representing": weights.n_rows,
        "failures in single-record/single-failure data": counted @ failed[used],
        "total analysis time at risk and under observation": counted @ (time - start)[used],
    }
    lines = [f"{number_text(float(n), '%11.0gc'):>11}  {text}" for text, n in totals.items()]
    header = [f"{'Failure event':>22}: {event}", f"Observed time interval: (0, {clock.name}]"]
    session.out.lines(
        [
            "",
            "Survival-time data settings",
            "",
            *header,
            "",
            "-" * 74,
            *lines[:2],
            "-" * 74,
            *lines[2:],
        ]
    )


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
    return request, Vce("cluster", declared["st_id"]) if vce.kind == "robust" and declared.get(
        "st_id"
    ) else vce


def _risk_totals(model: SurvivalModel, sample: Sample) -> dict[str, float]:
    time, failed, entry = model.response(sample.frame)
    if not failed.any():
        raise StataError(2000, "no failures")
    subject = sample.frame.data.characteristics.get("st_id")
    n_subjects = (
        len(set(sample.frame.data[subject].stored[sample.frame.rows]))
        if subject
        else sample.weights.total
    )
    return {
        "N_sub": n_subjects,
        "N_fail": sample.weights.sum(failed),
        "risk": sample.weights.sum(time - entry),
    }


@estimation_command(
    "streg",
    usage="[indepvars] [if] [in] [weight]",
    options=f"Distribution(ggamma|weibull|lognormal) TIme TRatio nohr NOSHow NOCONStant "
    f"OFFset(varname) {MAXIMIZE_OPTIONS}",
    weights="fweight pweight iweight",
    example="stset wage\nstreg educ exper, distribution(ggamma)",
)
def streg(request: Request) -> EstimationResults:
    """Parametric survival models. The Weibull is in the time metric only with option time.

    predict offers time (the median, or with option mean the mean), xb, surv and hazard.
    """
    request, vce = _declared_request(request)
    (family, title), options, data = _family(request), request.options, request.session.data
    terms, offset = request.call.terms(request.call.body), request.offset()
    sample = request.sample(map(Source, _CREATED), terms, offset, data["_st"].stored == 1, vce)
    family.check(sample.frame.values(Source("_t")), "_t")
    design = request.design(sample, terms, "noconstant" not in options)
    model = SurvivalModel(
        Source("_t"), LinearIndex("_t", design, offset=offset), family, "time xb Surv HAzard", ""
    )
    totals, fit = _risk_totals(model, sample), fit_model(request, model, sample)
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
    return request.results(fit.estimate, report, stored)
