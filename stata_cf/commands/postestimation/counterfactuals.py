"""The options fix(), base(), target(), asf, fixedasf and noasf of predict and margins."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial

from stata_cf.data.missing import from_nan, to_nan
from stata_cf.data.variable import Variable
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.counterfactual import Counterfactual, CounterfactualModel
from stata_cf.estimators.prediction import Model
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.expressions.row_order import depends_on_row_order
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import adjacent_words
from stata_cf.syntax.coefficients import parse_assignments
from stata_cf.syntax.expressions import Node, walk
from stata_cf.syntax.varlist import parse_sources

_STRUCTURES = ("asf", "fixedasf", "noasf")


def _values(session: Session, expression: Node, frame: Frame) -> Array:
    # margins may have put the rows back in the order of the fit.
    view = copy(session)
    view.data = frame.data
    for source in (*frame.fixed, *frame.shares):
        if not source.operators and source.variable in view.data:
            values = view.data[source.variable].numbers().copy()
            values[frame.rows] = frame.values(source)
            view.data = view.data.update(Variable.of(source.variable, from_nan(values), "double"))
    return to_nan(numeric_column(view, expression, frame.rows))


def _sources(session: Session, model: CounterfactualModel, text: str) -> list[Source]:
    """A variable of the model may be named even if the data no longer have it."""
    exact = [source for source in model.sources if str(source) == text]
    return exact or parse_sources(session.data, text, session.settings.varabbrev)


def _fixed(session: Session, model: CounterfactualModel, text: str) -> frozenset[int]:
    names = []
    for word in adjacent_words(text):
        is_equation = word[0] == "#" or word in model.equation_names
        names += [word] if is_equation else list(map(str, _sources(session, model, word)))
    return frozenset(map(model.equation_number, names))


def _assigned(
    session: Session, model: CounterfactualModel, option: str, text: str
) -> dict[Source, Callable[[Frame], Array]]:
    expressions: dict[Source, Node] = {}
    try:
        for name, expression in parse_assignments(text):
            source = _sources(session, model, name)[0]
            if source not in model.sources:
                raise StataError(111, f"{name} is not in the model")
            if source in expressions:
                raise StataError(198, f"{name} is named twice")
            if any(map(depends_on_row_order, walk(expression))):
                raise StataError(198, "a value may not depend on row order or on random numbers")
            expressions[source] = expression
    except StataError as error:
        raise StataError(error.code, f"option {option}(name = exp ...): {error.message}") from None
    return {source: partial(_values, session, node) for source, node in expressions.items()}


def with_counterfactual(session: Session, model: Model, options: Mapping[str, str]) -> Model:
    """The model whose predictions follow these options, if any was given."""
    supposed = {"fix", "base", "target", *_STRUCTURES} & set(options)
    if not (supposed and isinstance(model, CounterfactualModel)):
        return model
    if len(chosen := [name for name in _STRUCTURES if name in options]) > 1:
        raise StataError(198, f"options {chosen[0]} and {chosen[1]} may not be combined")
    base, target = (_assigned(session, model, n, options.get(n, "")) for n in ("base", "target"))
    fixed = _fixed(session, model, options.get("fix", ""))
    if "fixedasf" in options:
        fixed = frozenset(range(len(model.equation_names)))
    return model.supposing(Counterfactual(fixed, base, target, "noasf" not in options))
