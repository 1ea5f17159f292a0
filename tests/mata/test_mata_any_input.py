"""Any Mata text ends in a result or a return code, never in a Python exception."""

import os
import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stata_cf.errors import StataError
from stata_cf.mata.library import BUILTINS
from stata_cf.mata.values import is_composite
from stata_cf.mata.workspace import Workspace
from stata_cf.runtime.interpreter.failures import INTERNAL_ERROR_CODE

from support import Stata

_OPERANDS = r"""0 1 2 -1 .5 1e300 . .a "" "x" "%9.2f" A v v' (1,.) ("a","x") (1\2) J(0,0,.) J(0,2,.)
    J(2,0,.) J(1,0,"") J(0,1,.) J(2,2,.) J(2,2,0) J(2,2,"a") NULL (&v) (&A,NULL) asarray_create()
    optimize_init()""".split()  # noqa: SIM905
_OPERATORS = r"+ - * / ^ # :+ :- :* :/ :^ == != < :== :< & | :& :| , \ .. :: '".split()  # noqa: SIM905
# No loops, which need not end.
_WORDS = "( ) [ ] [| |] { } ; = ? : ! ++ if else real scalar void function return f( \n".split(" ")  # noqa: SIM905
_WORDS += ["->", ".x", "struct", "pointer"]
_ROUNDS = int(os.environ.get("STATA_CF_FUZZ_ROUNDS", 25))


def fresh():
    stata = Stata().load(x=[1, 2, np.nan], s=list("abc"))
    stata.run(r"mata: A = 2, 1 \ 1, 2; v = 1, 2")
    return stata


def survives(stata, text):
    try:
        stata.run(text)
    except StataError as error:
        assert error.code != INTERNAL_ERROR_CODE, text
    except Exception as error:
        raise AssertionError(text) from error
    for cell in stata.session.state(Workspace).variables.values():
        if not cell.view and not is_composite(cell.peek()):
            value = cell.peek()
            assert value.ndim == 2, text
            assert all(isinstance(x, str) or np.isfinite(x) for x in value.flat), text
            assert value.dtype == float or all(isinstance(x, str) for x in value.flat), text


@settings(max_examples=150)
@given(st.text(max_size=25))
def test_arbitrary_text(text):
    survives(fresh(), "mata: " + " ".join(text.splitlines()))


@settings(max_examples=300)
@given(st.lists(st.sampled_from(_OPERANDS + _OPERATORS + _WORDS * 2), max_size=9))
def test_arbitrary_tokens(words):
    survives(fresh(), f"mata:\n{' '.join(words)}\nend")


def test_operators_and_subscripts_on_awkward_operands():
    chance, stata = random.Random(0), fresh()
    forms = [f"({{}}) {symbol} ({{}})" for symbol in _OPERATORS]
    forms += ["({})[{}]", "({})[{}, {}]", "({})[|{}|]", "{}; r[{}] = {}", "{}; r[|{}|]++"]
    for form in forms:
        for _ in range(_ROUNDS):
            survives(stata, "mata: r = " + form.format(*chance.choices(_OPERANDS, k=3)))


def test_every_function_on_awkward_arguments():
    chance = random.Random(0)
    for name, function in sorted(BUILTINS.items()):
        stata = fresh()
        required, _, optional = function.signature.partition("|")
        for _ in range(_ROUNDS):
            count = len(required) + chance.randint(0, len(optional) + ("*" in optional))
            survives(stata, f"mata: r = {name}({', '.join(chance.choices(_OPERANDS, k=count))})")
