"""From ivcrc's variable lists to its sample and columns."""

from dataclasses import dataclass

from stata_cf.commands.estimation.instrumented import InstrumentedModel, parse_instrumented
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce
from stata_cf.core.sample import Sample
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.moments.instrumenting import build_instrumenting
from stata_cf.estimators.quantile.ivcrc import FirstStage
from stata_cf.estimators.quantile.rank_model import (
    check_roles,
    conditioning_values,
    rank_conditioning,
)
from stata_cf.numerics.arrays import Array

_MAX_RANKS = 10_000
_NO_VARIANCE = Vce("")


@dataclass(frozen=True, eq=False)
class Model:
    depvar: Source
    sample: Sample
    design: Design
    # The basic endogenous variables or, if there are none, those of varcoef().
    names: list[str]
    of_ranks: bool
    conditioning: FirstStage | Array
    macros: dict[str, str]


def parse_model(request: Request) -> InstrumentedModel:
    options = request.options
    model = parse_instrumented(request, request.call.body, required="varcoef" not in options)
    if "varcoef" in options:
        if model.groups[0].endogenous:
            raise StataError(198, "option varcoef() not allowed with (endogenous = instruments)")
        options.forbid("dendog userank ranks generate", "with varcoef()")
    if "userank" in options:
        options.forbid("ranks generate", "with userank()")
    return model


def _varying_model(request: Request, model: InstrumentedModel) -> Model:
    options = request.options
    modifiers = request.call.sources(options.required("varcoef"))
    if "bandwidth" not in options or "average" not in options:
        raise StataError(198, "options bandwidth() and average() are required with varcoef()")
    if model.depvar in modifiers or len(set(modifiers)) < len(modifiers):
        raise StataError(198, "option varcoef() may not repeat a variable or name the outcome")
    sample = request.sample([model.depvar, *modifiers], model.exogenous, vce=_NO_VARIANCE)
    design = request.design(sample, model.exogenous, "noconstant" not in options)
    names = [str(source) for source in modifiers]
    macros = {"varcoef": " ".join(names)}
    return Model(
        model.depvar, sample, design, names, False, conditioning_values(sample, modifiers), macros
    )


def _ranked_model(request: Request, model: InstrumentedModel) -> Model:
    call, options = request.call, request.options
    derived = call.terms(options.required("dendog")) if "dendog" in options else []
    check_roles(model.depvar, model.exogenous, model.groups[0], derived)
    given = call.sources(options.required("userank")) if "userank" in options else []
    n_basic, n_ranks = len(model.groups[0].endogenous), options.integer("ranks", 50, 2, _MAX_RANKS)
    if given and len(given) != n_basic:
        raise StataError(198, "option userank() takes one variable per basic endogenous variable")
    sample = request.sample([model.depvar, *given], [*model.terms, *derived], vce=_NO_VARIANCE)
    constant = "noconstant" not in options
    parts = build_instrumenting(sample, model.groups, model.exogenous, derived, constant)
    request.session.out.lines(parts.notes)
    basic, conditioning = (
        parts.endogenous,
        rank_conditioning(sample, parts, n_basic, given, n_ranks),
    )
    macros = {
        "endog": " ".join(basic.labels),
        "dendog": " ".join(parts.main_only.labels),
        "exogr": " ".join(parts.exogenous.labels),
        "exog": " ".join(parts.exogenous.labels + parts.instrument_labels),
        "userank": " ".join(map(str, given)),
    }
    return Model(model.depvar, sample, parts.regressors, basic.labels, True, conditioning, macros)


def build_model(request: Request) -> Model:
    build = _varying_model if "varcoef" in request.options else _ranked_model
    return build(request, parse_model(request))
