"""xi."""

import numpy as np
import pytest


@pytest.fixture
def cars(stata):
    rng = np.random.default_rng(2)
    return stata.load(
        y=rng.normal(size=90),
        weight=rng.normal(size=90),
        occupation=np.append(rng.integers(1, 4, 89), np.nan),
        female=rng.integers(0, 2, 90),
        town=rng.choice(["b", "a", "c"], 90).tolist(),
    )


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        ("i.occupation", "i.occupation", "_Ioccupatio_2 _Ioccupatio_3"),
        ("i.female*weight", "female##c.weight", "_Ifemale_1 _IfemXweigh_1"),
        ("i.female|weight", "weight 1.female#c.weight", "_IfemXweigh_1"),
        (
            "i.female i.female*i.occ",
            "female##occupation",
            "_Ifemale_1 _Ioccupatio_2 _Ioccupatio_3 _IfemXocc_1_2 _IfemXocc_1_3",
        ),
    ],
)
def test_xi_fits_the_model_that_factor_variables_fit(cars, old, new, names):
    cars.run(f"regress y {new}")
    expected = cars.b[cars.b != 0]
    cars.run(f"xi: regress y {old}")
    np.testing.assert_allclose(cars.b, expected)
    assert cars.session.data.names[5:] == names.split()


def test_strings_the_omitted_level_and_earlier_indicators(cars):
    assert "_Itown_1 for town==a omitted" in cars.run("xi i.town")
    cars.run('assert _Itown_3 == (town == "c")\nxi, prefix(_K) noomit: summarize i.female')
    cars.run("char occupation[omit] 2\nxi i.occupation")
    names = "_Kfemale_0 _Kfemale_1 _Ioccupatio_1 _Ioccupatio_3"
    assert cars.session.data.names[5:] == names.split()


def test_a_failure_leaves_no_indicators(cars):
    cars.fails("xi: regress nothing i.female", 111)
    cars.fails("xi i.nothing", 111)
