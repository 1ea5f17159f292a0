"""mfx."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.postestimation.averaging import population_of
from stata_cf.commands.postestimation.margins_expression import margins_prediction
from stata_cf.commands.results.current import current_model, estimate_with_variance
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import is_missing
from stata_cf.design.names import name_parts
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.postestimation.effects_at_point import effects_at, is_dummy
from stata_cf.postestimation.scenarios import Plan, Setting, covariates_of
from stata_cf.render.mfx import mfx_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import choose


def _number(text: str) -> float:
    value = read_number(text)
    if value is None or is_missing(value):
        raise StataError(198, f"at(): '{text}' found where a number is expected")
    return value


def _point(call: Call, sources: list[Source]) -> dict[Source, Setting]:
    """at([mean|median|zero] [x=# ...]), or a number for each regressor as a list or a matrix."""
    text = call.options.raw("at").replace(",", " ")
    words, matrix = text.replace("=", " = ").split(), call.session.matrices.get(text.strip())
    statistic = words.pop(0) if words and words[0] in ("mean", "median", "zero") else "mean"
    point: dict[Source, Setting] = dict.fromkeys(sources, statistic.replace("median", "p50"))
    if matrix is not None or (words and "=" not in words):
        values = list(map(_number, words)) if matrix is None else matrix.values.ravel().tolist()
        # A final 1 is the constant's.
        if len(values) < len(sources) or values[len(sources) :] not in ([], [1]):
            raise StataError(198, f"at() needs {len(sources)} numbers, one for each regressor")
        if matrix is not None:
            named = [name_parts(column.name)[0].source for column in matrix.columns]
            sources = (
                named[: len(sources)] if set(sources) <= set(named[: len(sources)]) else sources
            )
        return dict(zip(sources, values, strict=False))
    if len(words) % 3 or set(words[1::3]) - {"="}:
        raise StataError(198, "at() takes mean, median or zero, and then pairs such as x=1")
    for name, value in zip(words[::3], words[2::3], strict=True):
        if (source := call.source(name)) not in point:
            raise StataError(111, f"at(): {name} is not a regressor")
        point[source] = _number(value)
    return point


def _compute(session: Session, call: Call) -> dict[str, Result]:
    model, estimate = current_model(session, "mfx"), estimate_with_variance(session)
    options, covariates = call.options, covariates_of(estimate)
    if model.absorbed:
        raise StataError(321, "mfx not valid after absorbed effects; use margins")
    columns = [column for index in model.indexes for column in index.design.columns]
    if any(len(column.parts) > 1 for column in columns) or any(
        covariate.levels for covariate in covariates.values()
    ):
        raise StataError(119, "mfx does not allow factor variables; use margins, dydx() atmeans")
    omitted = {p.source for c in columns for p in c.parts}
    omitted -= {p.source for c in columns if c.estimated for p in c.parts}
    sources = [source for source in covariates if source not in omitted]
    listed = call.sources(options.raw("varlist")) if "varlist" in options else sources
    for source in set(listed) - set(sources):
        raise StataError(111, f"varlist(): {source} is not a regressor")
    if not listed:
        raise StataError(322, "the model has no covariates")
    prediction = margins_prediction(session, model, options.raw("predict"), "force" in options)
    if "nowght" in options:
        call = replace(call, options=options.with_option("noweights"))
    population = population_of(call, estimate, sources, False)
    frame, effect = population.frame, options.one_of("dydx eyex dyex eydx", "dydx")
    weights, rows = population.weights.dense(), population.subpopulation
    varying = [covariates[source] for source in sources if source in listed]
    plan = Plan(frame, weights, rows, covariates, [prediction], [_point(call, sources)])
    assert estimate.sample is not None
    discrete = effect == "dydx" and "nodiscrete" not in options
    dummies = [discrete and is_dummy(estimate.sample.frame.values(c.source)) for c in varying]
    plan = replace(plan, effect=effect, with_respect_to=varying)
    level, effects, point = effects_at(estimate, plan, dummies, "nose" not in options)
    stripes = effects.stripes
    stored: dict[str, Result] = {
        f"Xmfx_{effect}": Matrix.of(effects.b, ["r1"], stripes),
        "Xmfx_X": Matrix.of(point, ["r1"], stripes),
        "Xmfx_y": level,
        "Xmfx_type": effect,
        "Xmfx_dummy": " ".join(str(int(flag)) for flag in dummies),
        "Xmfx_discrete": "discrete" if discrete else "nodiscrete",
        "Xmfx_cmd": "mfx",
        "Xmfx_label_p": "Fitted values" if prediction.note == "fitted values" else prediction.label,
        "Xmfx_predict": options.raw("predict"),
    }
    if "nose" not in options:
        errors = np.sqrt(np.diag(effects.V))
        stored[f"Xmfx_se_{effect}"] = Matrix.of(errors, ["r1"], stripes)
    return stored


@command(
    "mfx",
    usage="[compute | replay] [if] [in]",
    options="Predict(statistic) VARlist(varlist) dydx eyex dyex eydx at(atlist) NODiscrete nose "
    "NOEsample NOWght NONLinear force Level(#)",
    example="bcuse card, clear\nquietly probit nearc4 exper black south\nmfx",
)
def mfx(session: Session, call: Call) -> None:
    """Marginal effects at the means, as older do-files ask for them. They are added to e().

    A regressor that is 0 or 1 gets the change between those, unless nodiscrete is given.

    Options:
      predict     The statistic of predict to use
      varlist     Only these regressors
      dydx        Marginal effects, dy/dx
      eyex        Elasticities, d(ln y)/d(ln x)
      dyex        Semi-elasticities, dy/d(ln x)
      eydx        Semi-elasticities, d(ln y)/dx
      at          Set covariates to these values
      nodiscrete  Give derivatives for 0/1 regressors too
      nose        Skip the standard errors
      noesample   Use all the data, not only the estimation sample
      nowght      Ignore the model's weights in the means
      nonlinear   No effect
      force       Accept a statistic that is not suited to margins
    """
    action = choose(call.body or "compute", "Compute Replay")
    level, stored = confidence_level(session, call.options), session.e.stored
    if action == "compute":
        kept = {name: value for name, value in stored.items() if not name.startswith("Xmfx_")}
        stored = kept | _compute(session, call)
    elif action is None:
        raise StataError(198, f"mfx {call.body} not allowed; use compute or replay")
    elif "Xmfx_type" not in stored:
        raise StataError(301, "mfx replay needs the results of mfx")
    elif set(call.options.names) - {"level"} or call.clauses.condition or call.clauses.range:
        raise StataError(198, "mfx replay takes only level()")
    session.out.lines(mfx_lines(stored, level))
    session.e = replace(session.e, stored=stored)
