"""What `fvset` declared about a variable, kept among its characteristics."""

import re

from stata_cf.data.variable import Variable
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
