"""constraint, and the constraints() option."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from stata_cf.commands.postestimation.linear_forms import equalities
from stata_cf.data.matrix import Stripe
from stata_cf.errors import StataError
from stata_cf.postestimation.hypotheses import LinearForm
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.coefficients import Equality, parse_equality, parse_hypotheses
from stata_cf.syntax.numlist import parse_integers
from stata_cf.syntax.words import choose, first_word

_HIGHEST_NUMBER = 1999


@dataclass
class Constraints:
    """As typed: the names in them mean something only once a model is fitted."""

    texts: dict[int, str] = field(default_factory=dict)


def _numbers(texts: dict[int, str], typed: str) -> list[int]:
    if typed in ("", "_all"):
        return sorted(texts)
    return parse_integers(re.sub(r"(?<=\d)-(?=\d)", "/", typed))


@command(
    "CONStraint",
    usage="[define] # exp = exp | [define] # coefficients | list [numbers] | drop numbers|_all "
    "| get # | free",
    layout="raw",
    example="bcuse card, clear\nconstraint define 1 exper = .05\n"
    "poisson wage educ exper, constraints(1)",
)
def constraint(session: Session, call: Call) -> None:
    """Define, list or drop linear constraints for the constraints() option."""
    texts, (word, rest) = session.state(Constraints).texts, first_word(call.text)
    action = choose(word, "DEfine List Dir drop get free")
    if action in ("list", "dir"):
        session.out.lines(f"{n:6}:  {texts[n]}" for n in _numbers(texts, rest) if n in texts)
    elif action == "drop" and rest:
        for number in _numbers(texts, rest):
            texts.pop(number, None)
    elif action == "get" and rest.isdecimal():
        session.r = {
            "defined": float(int(rest[:9]) in texts),
            "contents": texts.get(int(rest[:9]), ""),
        }
    elif action == "free":
        session.r = {"free": float(max(set(range(1, _HIGHEST_NUMBER + 1)) - set(texts), default=0))}
    else:
        number_text, text = first_word(rest if action == "define" else call.text)
        if not (number_text.isdecimal() and text and 1 <= int(number_text[:9]) <= _HIGHEST_NUMBER):
            raise StataError(
                198, f"a constraint needs a number from 1 to {_HIGHEST_NUMBER}, and an equation"
            )
        texts[int(number_text)] = text


def _equalities(text: str) -> Iterator[Equality]:
    """Each coefficient of a list is to equal zero."""
    for hypothesis in parse_hypotheses(text):
        if isinstance(hypothesis, Equality):
            yield hypothesis
        elif hypothesis.equations:
            raise StataError(198, "name each coefficient with its equation, as in [a]x = [b]x")
        else:
            yield from (parse_equality(word.text) for word in hypothesis.words)


def constraint_forms(session: Session, typed: str, stripes: Sequence[Stripe]) -> list[LinearForm]:
    """From constraint numbers, or a matrix with a column per parameter and one for the totals."""
    if typed in session.matrices:
        rows = session.matrices[typed].values
        if rows.shape[1] != len(stripes) + 1 or np.isnan(rows).any():
            raise StataError(
                503, f"a constraint matrix needs {len(stripes) + 1} columns and no missing values"
            )
        return [LinearForm(row[:-1], -row[-1]) for row in rows]
    texts, forms = session.state(Constraints).texts, []
    for number in _numbers(texts, typed):
        if number not in texts:
            raise StataError(111, f"constraint {number} not defined")
        try:
            for equality in _equalities(texts[number]):
                forms += equalities(session, stripes, equality)
        except StataError as error:
            raise StataError(error.code, f"constraint {number}: {error.message}") from None
    return forms
