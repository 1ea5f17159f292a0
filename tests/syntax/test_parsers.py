import pytest
from hypothesis import given
from hypothesis import strategies as st

from stata_cf.errors import StataError
from stata_cf.syntax import expressions
from stata_cf.syntax.clauses import Option, WeightClause, parse_clauses, split_prefix
from stata_cf.syntax.numlist import parse_numlist
from stata_cf.syntax.options import Options
from stata_cf.syntax.source import logical_lines, split_lines
from stata_cf.syntax.statements import is_complete
from stata_cf.syntax.tokens import next_token


def code_of(action, *arguments):
    with pytest.raises(StataError) as caught:
        action(*arguments)
    return caught.value.code


@pytest.mark.parametrize(
    ("source", "commands"),
    [
        ("a // note\nb", ["a", "b"]),
        ("a /// note\n b", ["a b"]),
        ("a /* x /* nested */ y */ b", ["a b"]),
        ("a /*\n*/ b", ["a b"]),
        ('a "// /* kept"', ['a "// /* kept"']),
        ('a `"say "//" now"\' // gone', ['a `"say "//" now"\'']),
        ("use http://host/file", ["use http://host/file"]),
        ('#delimit ;\na\nb; c ";";\n#delimit cr\nd', ["a b", 'c ";"', "d"]),
        ("a\r\nb\rc", ["a", "b", "c"]),
    ],
)
def test_logical_lines(source, commands):
    lines = logical_lines(split_lines(source))
    assert [" ".join(line.text.split()) for line in lines if line.text] == commands


@pytest.mark.parametrize(
    ("text", "complete"),
    [
        ("display 1", True),
        ("display 1 ///", False),
        ("/* open", False),
        ("foreach x in a {\nif 1 {\n}", False),
        ("foreach x in a {\n}", True),
        ("program p\ndisplay 1", False),
        ("program p\nend", True),
        ("program drop p", True),
        ('display "{"', True),
    ],
)
def test_completeness(text, complete):
    assert is_complete(text) is complete


def test_every_clause_is_found():
    found = parse_clauses('y (a = b, c) = f(1, 2) if x == "in" in 1/5 [pw=w] using f, d(e(1)) g')
    assert (found.left, found.right) == ("y (a = b, c)", "f(1, 2)")
    assert (found.condition, found.range, found.using) == ('x == "in"', "1/5", "f")
    assert found.weight == WeightClause("pweight", "w")
    assert found.options == (Option("d", "e(1)"), Option("g"))
    assert parse_clauses("x, a, if y").condition == "y"
    assert split_prefix("a, b(1:2): c: d") == ("a, b(1:2)", "c: d")


@pytest.mark.parametrize(
    ("text", "code"), [("x (", 132), ("x)", 132), ('x "', 198), ("x if", 198), ("if a if b", 198)]
)
def test_malformed_clauses(text, code):
    assert code_of(parse_clauses, text) == code


def test_options_are_abbreviated_and_checked():
    declared = "Detail NOCONStant Level(#)"
    options = Options.parse("d nocons l(90)", declared)
    assert options.names == ["detail", "noconstant", "level"]
    assert options.real("level", 95) == 90
    for text in ("nocon", "detail(1)", "level", "level(1) level(2)", "other"):
        assert code_of(Options.parse, text, declared) == 198


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1/3", [1, 2, 3]),
        ("3/1", [3, 2, 1]),
        ("0(.1).3", [0, 0.1, 0.2, 0.3]),
        ("1, 10 20 to 40", [1, 10, 20, 30, 40]),
        ("-1[2]3 1e2", [-1, 1, 3, 100]),
    ],
)
def test_numlists(text, numbers):
    assert parse_numlist(text) == numbers


@pytest.mark.parametrize(("text", "code"), [("a", 121), ("1(0)2", 121), ("1/1e9", 123), (".", 127)])
def test_bad_numlists(text, code):
    assert code_of(parse_numlist, text) == code


@pytest.mark.parametrize(
    ("text", "settings", "token", "rest"),
    [
        (" a b", {}, "a", " b"),
        ('"a b" c', {}, "a b", " c"),
        ('"a b" c', {"quotes": True}, '"a b"', " c"),
        ("a b, c", {"separators": ","}, "a b", ", c"),
        (", c", {"separators": ","}, ",", " c"),
        ("==1", {"separators": "="}, "==", "1"),
        ('(a ")" (b)) c', {"match": True}, 'a ")" (b)', " c"),
        ("f(a b) c", {"bind": True}, "f(a b)", " c"),
        ("", {}, "", ""),
    ],
)
def test_tokens(text, settings, token, rest):
    assert next_token(text, **settings)[:2] == (token, rest)


def outline(node):
    if isinstance(node, expressions.Constant):
        return node.value
    if isinstance(node, expressions.Operation | expressions.FunctionCall):
        return [getattr(node, "operator", None) or node.name, *map(outline, node.operands)]
    return node


_ATOMS = ["1", "2.5", ".5", "3.", "1e-5", "7310000000", '"a 1"', '"1":l', "x1", "_b[1]", "2.g", "."]
_JOINS = ["+", " - ", "^-", " == ", "/"]
_TAILS = ["", " display 12", ' local x "7" 8', ")"]


@given(
    st.lists(st.tuples(st.sampled_from(_JOINS), st.sampled_from(_ATOMS)), max_size=4),
    st.sampled_from([*_ATOMS, "f(10, 2)", "A[1..20, 3]"]),
    st.sampled_from(_TAILS),
)
def test_a_shared_tree_equals_a_fresh_parse(steps, first, tail):
    text = first + "".join(map("".join, steps))
    node, rest = expressions.split_expression(text + tail)
    assert outline(node) == outline(expressions._parse_afresh(text, "expression"))
    assert rest == tail.strip()
