"""What `fvset` declared about a variable, kept among its characteristics."""

import re
from dataclasses import replace

from stata_cf.data.dataset import Dataset
from stata_cf.data.variable import Variable
from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError

BASE, DESIGN = "_fv_base", "_fv_design"
DESIGNS = ("asbalanced", "asobserved")
_RULES = {"first": "first", "last": "last", "frequent": "freq", "none": "none"}


def declared_base(variable: Variable) -> int | str:
    """A level or a rule, as in `Factor.base`; the first level if nothing was declared."""
    text = variable.characteristics.get(BASE, "first")
    if re.fullmatch(r"[0-9]{1,10}", text):
        return int(text)
    if text not in _RULES:
        raise StataError(198, f"{variable.name}[{BASE}] is no base level; use fvset clear")
    return _RULES[text]


def without_default_bases(data: Dataset, terms: list[Term]) -> list[Term]:
    """As under `set fvbase off`: only a base that was typed or declared remains."""
    typed = {factor.source for term in terms for factor in term.factors if factor.base is not None}

    def settled(factor: Factor) -> Factor:
        named = factor.source in typed or BASE in data[factor.source.variable].characteristics
        return replace(factor, base="none") if factor.categorical and not named else factor

    return [Term(tuple(map(settled, term.factors))) for term in terms]
