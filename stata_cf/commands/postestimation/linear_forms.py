"""Expressions and equalities as linear forms in a model's coefficients."""

from collections.abc import Sequence

import numpy as np

from stata_cf.data.matrix import Stripe
from stata_cf.data.missing import is_missing
from stata_cf.design.names import find_stripe, locate
from stata_cf.errors import StataError
from stata_cf.postestimation.hypotheses import LinearForm
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.session import Session
from stata_cf.syntax import expressions as tree
from stata_cf.syntax.coefficients import Equality, parse_combination


def _form(session: Session, stripes: Sequence[Stripe], node: tree.Node) -> LinearForm:
    count = len(stripes)
    if isinstance(node, tree.Coefficient) and node.statistic == "b":
        return LinearForm.of_parameter(locate(stripes, node.name), count)
    if isinstance(node, tree.Operated):
        return LinearForm.of_parameter(locate(stripes, node.text), count)
    if isinstance(node, tree.Name) and node.name != "_pi":
        is_scalar = node.name in session.scalars
        position = find_stripe(stripes, node.name, abbreviations=not is_scalar)
        if position is not None:
            return LinearForm.of_parameter(position, count)
        if not is_scalar:
            raise StataError(111, f"{node.name} not found among the coefficients")
    if isinstance(node, tree.Operation) and node.operator in ("+", "-", "*", "/"):
        forms = [_form(session, stripes, operand) for operand in node.operands]
        left, right = forms if len(forms) == 2 else (LinearForm(np.zeros(count)), forms[0])
        if node.operator in "+-":
            return left.plus(right, 1 if node.operator == "+" else -1)
        if not right.weights.any() and (node.operator == "*" or right.constant):
            return left.scaled(right.constant if node.operator == "*" else 1 / right.constant)
        if node.operator == "*" and not left.weights.any():
            return right.scaled(left.constant)
    elif not any(_is_coefficient(session, stripes, below) for below in tree.walk(node)):
        if is_missing(value := number(session, node)):
            raise StataError(198, "the expression holds a missing value")
        return LinearForm(np.zeros(count), value)
    raise StataError(131, "not possible with a linear expression; use nlcom or testnl")


def _is_coefficient(session: Session, stripes: Sequence[Stripe], node: tree.Node) -> bool:
    if isinstance(node, tree.Name):
        return node.name not in session.scalars and find_stripe(stripes, node.name) is not None
    return isinstance(node, tree.Operated) or (
        isinstance(node, tree.Coefficient) and node.statistic == "b"
    )


def linear_form(session: Session, stripes: Sequence[Stripe], text: str) -> LinearForm:
    return _form(session, stripes, parse_combination(text))


def equalities(session: Session, stripes: Sequence[Stripe], equality: Equality) -> list[LinearForm]:
    """`a = b = c` is a - b = 0 and a - c = 0; a lone expression equals zero."""
    first, *others = (_form(session, stripes, side) for side in equality.sides)
    return [first.plus(other, -1) for other in others] or [first]
