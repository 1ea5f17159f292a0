import random

import pytest

from stata_cf.design.names import NamePart, name_key, name_parts, plain_name
from stata_cf.design.operators import read_operators
from stata_cf.design.sources import Source
from stata_cf.syntax.varlist import parse_terms


def test_variable_lists_and_coefficient_names_agree_on_what_an_operator_means(stata):
    data, rng = stata.load(x=[1]).session.data, random.Random(0)
    for _ in range(300):
        level = rng.choice([None, 0, 3, 12])
        mark = rng.choice(["", "o"] if level is None else ["", "b", "bn", "o"])
        times = rng.choices(["L", "l2", "F", "F3", "D", "d2", "S4"], k=rng.randint(0, 3))
        head = "c" if level is None else str(level)
        tail = "".join(rng.choice(["", "."]) + time for time in times) + ".x"
        name = head + mark + tail
        ((factor,),) = [term.factors for term in parse_terms(data, name)]
        assert name_parts(name) == (NamePart(factor.source, level, mark == "b"),)
        assert factor.levels == (None if level is None else (level,))
        assert plain_name(name).lower() == (head + tail).lower()
        assert name_key(plain_name(name)) == name_key(name)
        assert "".join(map(str, read_operators(head + mark + "".join(times)))) == (
            head + mark + "".join(times).upper()
        )


@pytest.mark.parametrize("name", ["var(e.y)", "cf(1.d)", "cf(o.d#o.x)", "e.y", "ib2.g", "L."])
def test_other_dots_belong_to_the_name(name):
    assert name_parts(name) == (NamePart(Source(name)),)
    assert plain_name(name) == name


def test_marks_are_taken_from_every_part_of_an_interaction():
    assert plain_name("1b.g#co.x@2o.h") == "1.g#c.x@2.h"
    assert plain_name("o.x") == "x"
