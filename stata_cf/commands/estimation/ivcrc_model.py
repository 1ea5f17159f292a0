"""From ivcrc's variable lists to its sample and columns."""

from dataclasses import dataclass

import numpy as np

from stata_cf.commands.estimation.instrumented import InstrumentedModel, parse_instrumented
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce
from stata_cf.core.sample import Sample
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.terms import Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.moments.instrumenting import build_instrumenting, not_identified
from stata_cf.estimators.quantile.ivcrc import FirstStage
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.conditioning import redundant_columns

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


def _values(sample: Sample, sources: list[Source]) -> Array:
    return np.column_stack([sample.frame.values(source) for source in sources])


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
    return Model(model.depvar, sample, design, names, False, _values(sample, modifiers), macros)


def _check_roles(model: InstrumentedModel, derived: list[Term]) -> None:
    basic = [term.plain_source for term in model.groups[0].endogenous]
    if None in basic:
        raise StataError(
            198,
            "a basic endogenous variable must be continuous, not a factor variable or an "
            "interaction; functions of it belong in dendog()",
        )
    exogenous = sources_of([*model.exogenous, *model.groups[0].instruments])
    plain = [term.plain_source for term in derived]
    for source in exogenous:
        if source in basic or source in plain:
            raise StataError(
                498,
                f"{source} may not be both endogenous and part of an exogenous variable or "
                "instrument; its functions belong in dendog()",
            )
    for source in sources_of(derived):
        if source == model.depvar or (source in basic and source in plain):
            raise StataError(498, f"{source} may not be in dendog(): it is already in the model")


def _ranked_model(request: Request, model: InstrumentedModel) -> Model:
    call, options = request.call, request.options
    derived = call.terms(options.required("dendog")) if "dendog" in options else []
    _check_roles(model, derived)
    given = call.sources(options.required("userank")) if "userank" in options else []
    n_basic, n_ranks = len(model.groups[0].endogenous), options.integer("ranks", 50, 2, _MAX_RANKS)
    if given and len(given) != n_basic:
        raise StataError(198, "option userank() takes one variable per basic endogenous variable")
    sample = request.sample([model.depvar, *given], [*model.terms, *derived], vce=_NO_VARIANCE)
    constant = "noconstant" not in options
    parts = build_instrumenting(sample, model.groups, model.exogenous, derived, constant)
    request.session.out.lines(parts.notes)
    basic, frame = parts.endogenous, sample.frame
    if len(basic.active) < n_basic:
        raise not_identified("a basic endogenous variable is collinear with the other regressors")
    conditioning: FirstStage | Array
    if given:
        conditioning = _values(sample, given)
        if conditioning.min() < 0 or conditioning.max() > 1:
            raise StataError(459, "userank() must lie between 0 and 1; otherwise use varcoef()")
    else:
        # The quantiles have a constant even if the outcome's equation has none.
        (common, excluded), _ = omit_collinear(
            frame, [parts.exogenous.with_constant(), parts.groups[0].instruments]
        )
        instruments = sample.columns(common + excluded)
        if len(excluded.active) < n_basic:
            raise not_identified("too few instruments vary apart from the exogenous variables")
        for name, values in zip(basic.labels, basic.matrix(frame).arrays, strict=True):
            if redundant_columns(instruments.extend(values)):
                raise not_identified(f"the instruments determine {name}, so it has no rank")
            # Given its rank such a variable is constant, so any slope is smoothing bias.
            if ((values == values.min()) | (values == values.max())).all():
                raise not_identified(
                    f"{name} takes only two values, and ranks need a multivalued variable; "
                    "see cfregress or etregress"
                )
        conditioning = FirstStage(instruments, n_ranks)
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
