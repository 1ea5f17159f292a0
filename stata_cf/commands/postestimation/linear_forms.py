"""Reading linear expressions and restrictions in a model's coefficients."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stata_cf.data.matrix import Stripe
from stata_cf.data.missing import is_missing
from stata_cf.design.names import find_stripe, locate
from stata_cf.errors import StataError
from stata_cf.postestimation.hypotheses import LinearForm
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.session import Session
from stata_cf.syntax import expressions as tree

_NAME = r"(?:[\w.]+(?:\([\w.,]*\))?)(?:[#@][\w.]+(?:\([\w.,]*\))?)*"
# Names that the grammar of expressions would read as something else.
_SPECIAL_NAME = re.compile(
    rf"(?P<plain>(?:\[[^\[\]]*\]\s*)?_(?:b|se|coef)\[[^\[\]]*\])"
    rf"|(?<![\w)\]])\[[^\[\]]*\]\s*{_NAME}"
    rf"|(?:^|(?<=[-+*=(]))\s*/(?=[^\W\d]){_NAME}(?::{_NAME})?"
    rf"|(?<![\w.])(?:(?=cf\()|(?=a?r?\d+vs\d+\.)){_NAME}"
    rf"|(?<![\w.])[^\W\d][\w.]*:{_NAME}"
    rf"|(?<![\w.#])(?=[\w.#]+@){_NAME}"
)


def _marked(text: str) -> str:
    def wrap(match: re.Match[str]) -> str:
        inside = re.sub(r"^\[(.*?)\]\s*", r"\1:", match[0].strip())
        return match[0] if match["plain"] else f" _b[{inside}]"

    return _SPECIAL_NAME.sub(wrap, text)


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
    return _form(session, stripes, tree.parse_expression(_marked(text)))


def equalities(session: Session, stripes: Sequence[Stripe], text: str) -> list[LinearForm]:
    """`a = b = c` is a - b = 0 and a - c = 0; a lone expression equals zero."""
    first, *others = (linear_form(session, stripes, side) for side in re.split("==?", text))
    return [first.plus(other, -1) for other in others] or [first]


def adjacent_words(text: str) -> list[str]:
    """Split at the blanks that lie outside every bracket."""
    depth, cuts = 0, [0]
    for position, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character.isspace() and not depth:
            cuts.append(position)
    return [word for a, b in pairwise([*cuts, len(text)]) if (word := text[a:b].strip())]
