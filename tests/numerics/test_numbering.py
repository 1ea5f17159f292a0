import numpy as np
import pytest

from stata_cf.numerics.numbering import distinct_numbers


@pytest.mark.parametrize("kind", ["int8", "int32", "int64", "float32", "float64"])
@pytest.mark.parametrize("span", [3, 100, 1e5, 1e9, 4e15, 1e18])
@pytest.mark.parametrize("fraction", [0, 0.5])
def test_it_agrees_with_sorting(kind, span, fraction):
    span = min(span, np.iinfo(kind).max) if "int" in kind else span
    rng = np.random.default_rng(0)
    values = (rng.choice(np.rint(rng.uniform(-span, span, 500)), 3000) + fraction).astype(kind)
    for actual, expected in zip(
        distinct_numbers(values), np.unique(values, return_inverse=True), strict=True
    ):
        np.testing.assert_array_equal(actual, expected)
