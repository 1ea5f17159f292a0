"""Exact derivatives of formulas, against central differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stata_cf.errors import StataError
from stata_cf.numerics import formulas
from stata_cf.numerics.formulas import Unknown, applied, differentiate, evaluate
from stata_cf.syntax.substitutable import parse_substitutable

from simulated import close, jacobian

A, B = Unknown(0), Unknown(1)


@pytest.mark.parametrize("name", sorted(set(formulas._SMOOTH) - {"nth polygamma"}))
def test_first_and_second_derivatives(name):
    operands = [applied("*", A, B), applied("+", A, B)][: formulas.n_operands(name)]
    formula, at = applied(name, *operands), np.array([0.7, 0.4])
    for each in (formula, differentiate(formula, A), differentiate(formula, B)):

        def value(theta, of=each):
            return evaluate(of, {A: theta[0], B: theta[1]})

        exact = [value(at, differentiate(each, unknown)) for unknown in (A, B)]
        close(exact, jacobian(value, at), rtol=1e-6, atol=1e-8)


@given(st.lists(st.sampled_from([*"{}():=+*x1 ", "{b}", "{xb: x}", "exp("]), max_size=10))
def test_any_text_is_read_or_refused(pieces):
    text = "".join(pieces)
    try:
        assert len(parse_substitutable(text).braces) == text.count("{")
    except StataError as error:
        assert "__braces" not in error.message
