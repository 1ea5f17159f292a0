import random

import pytest

from stata_cf.errors import StataError
from stata_cf.syntax.coefficients import (
    Equality,
    Selection,
    Word,
    parse_assignments,
    parse_combination,
    parse_equality,
    parse_hypotheses,
)
from stata_cf.syntax.expressions import Coefficient, Constant, Operation, parse_expression, walk

BARE_NAMES = {
    "[y]x": "y:x",
    "[#2] 1.g#c.x": "#2:1.g#c.x",
    "[e.y]cf(1.d)#c.x": "e.y:cf(1.d)#c.x",
    "[y]_b[x]": "[y]x",
    "[/]var(e.y)": "/:var(e.y)",
    **{name: name for name in ("y:x", "/lnalpha", "/corr(e.t,e.y)", "cf(w)", "r2vs1.g", "c.y@1.d")},
}


def shape(node):
    """Constants compare by identity, so trees are compared by what they print."""
    return repr(node)


def expression(rng, depth=3):
    if not depth or rng.random() < 0.2:
        return rng.choice(["x", "w2", "2", ".5", "1e-3", "_b[y:x]", "2.g", "L.x", "r(N)"])
    a, b, c = (expression(rng, depth - 1) for _ in range(3))
    gap = rng.choice(["", " "])
    sign, relation = rng.choice("+-*/^"), rng.choice(["==", ">=", "<=", "!=", "~=", "<"])
    return rng.choice(
        [f"{a}{gap}{sign}{gap}{b}", f"({a} {relation} {b})", f"cond({a}{relation}{b}, {c}, -1)"]
    )


@pytest.mark.parametrize("seed", range(5))
def test_every_reader_builds_the_trees_of_the_grammar_of_expressions(seed):
    rng = random.Random(seed)
    for _ in range(40):
        texts = [expression(rng) for _ in range(rng.randint(2, 4))]
        expected = [shape(parse_expression(text)) for text in texts]
        assert [shape(parse_combination(text)) for text in texts] == expected
        (equality,) = parse_hypotheses(rng.choice(["=", " = ", "==", " == "]).join(texts))
        assert list(map(shape, equality.sides)) == expected
        assert list(equality.texts) == texts
        names = rng.choices(["w", "L.t", "x2"], k=len(texts))
        typed = [
            name + rng.choice(["=", " = "]) + text for name, text in zip(names, texts, strict=True)
        ]
        read = parse_assignments(" ".join(typed))
        assert [(name, shape(value)) for name, value in read] == list(
            zip(names, expected, strict=True)
        )


def test_a_coefficient_needs_no_brackets_wherever_an_operand_may_stand():
    rng = random.Random(1)
    for _ in range(200):
        a, b = rng.choices(list(BARE_NAMES), k=2)
        typed = rng.choice(["{} + {}", "{}-{}", "2*{} - {}/3", "-({}) + .5 * {}"]).format(a, b)
        (equality,) = parse_hypotheses(f"{typed} = 0")
        found = [node.name for node in walk(equality.sides[0]) if isinstance(node, Coefficient)]
        assert sorted(found) == sorted([BARE_NAMES[a], BARE_NAMES[b]])


def test_names_between_blanks_are_a_list():
    words = [Word("name", name) for name in ("x", "2.g", "1:x", *BARE_NAMES) if " " not in name]
    words.remove(Word("name", "[y]_b[x]"))
    words += [Word("terms", text) for text in ("z*", "*1", "z?", "i.g#c.x", "i.(a b)", "_all")]
    words += [Word("range", "z1-z3")]
    rng = random.Random(2)
    for _ in range(200):
        chosen = tuple(rng.choices(words, k=rng.randint(2, 5)))
        typed = " ".join(word.text for word in chosen)
        assert parse_hypotheses(typed) == [Selection(chosen)]
        assert parse_hypotheses(f"([a = b]: {typed}) ([#1])") == [
            Selection(chosen, ("a", "b")),
            Selection((), ("#1",)),
        ]


@pytest.mark.parametrize("typed", ["x-w", "x -w", "z * w", "2*x", "x*2", "x*.5", "x/2", "_b[x]*k"])
def test_arithmetic_is_not_taken_for_a_list(typed):
    (equality,) = parse_hypotheses(typed)
    assert isinstance(equality, Equality) and isinstance(equality.sides[0], Operation)


def test_an_equals_sign_in_a_string_separates_nothing():
    _, call = parse_equality('x = strlen("a=b")').sides
    assert isinstance(call.operands[0], Constant) and call.operands[0].value == "a=b"


@pytest.mark.parametrize(
    ("typed", "code", "cause"),
    [
        ("x >= 1", 198, "must be an equality"),
        ("x =", 198, "incomplete"),
        ("= 1", 198, "at '= 1'"),
        ("x w = 1", 198, "at 'w = 1'"),
        ("x = (1", 132, "too few"),
    ],
)
def test_refusals_name_their_cause(typed, code, cause):
    with pytest.raises(StataError) as caught:
        parse_hypotheses(typed)
    assert caught.value.code == code and cause in caught.value.message


def test_arbitrary_text_is_read_or_refused_with_a_return_code():
    rng, codes = random.Random(3), set()
    pieces = [*'x1.=*/-+#@:,()[]" ', "_b[", "cf(", "==", "i."]
    for _ in range(1500):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 8)))
        for parse in (parse_hypotheses, parse_assignments, parse_combination):
            try:
                parse(text)
            except StataError as error:
                codes.add(error.code)
    assert codes == {132, 198}
