import pytest


def test_a_program_that_calls_itself(stata):
    stata.run("program again\nagain\nend")
    stata.fails("again", 1000)
    assert len(stata.session.scopes) == 1


@pytest.mark.parametrize("verb", ["do", "run", "include"])
def test_a_file_that_runs_itself(stata, tmp_path, verb):
    (tmp_path / "again.do").write_text(f"{verb} again.do\n")
    stata.fails(f"{verb} again.do", 1000)


DOUBLING = "\n".join(f"local a{i} \\`a{i - 1}'\\`a{i - 1}'" for i in range(1, 60))
RUNAWAYS = {
    "self-reference": ("local a \\`a'\ndisplay `a'", 920),
    "growth": ("local a xx\nwhile 1 {\nlocal a `a'`a'\n}", 920),
    "doubling to nothing": (DOUBLING + "\ndisplay `a59'", 920),
    "growing string": ('scalar s = "x"\nwhile 1 {\nscalar s = s + s\n}', 920),
    "repeated text": ('display _dup(100000) (100000 * "x")', 920),
    "substitution": ('display subinstr("a" * 20000, "a", "b" * 1000, .)', 920),
    "substituted words": ('display subinword("a " * 20000, "a", "b" * 1000, .)', 920),
    "substituted patterns": ('display ustrregexra("a" * 20000, "a+", "$0" * 1000)', 920),
    "observations": ("set obs 1e12", 901),
    "parentheses": ("display " + "(" * 1000 + "1" + ")" * 1000, 130),
    "functions": ("display " + "abs(" * 1000 + "1" + ")" * 1000, 130),
    "signs": ("display " + "1^-" * 10 + "(" * 300 + "1", 130),
    "blocks": ("quietly {\n" * 500 + "}\n" * 500, 1000),
    "prefixes": ("quietly " * 10_000 + "display 1", 130),
    "number list": ('numlist "1/1e12"', 123),
    "many number lists": ('numlist "' + "1/99999 " * 1000 + '"', 123),
    "matrix": ("matrix A = I(1e9)", 915),
}


@pytest.mark.parametrize("name", RUNAWAYS)
def test_runaways_are_refused(stata, name):
    stata.fails(*RUNAWAYS[name])


def test_long_and_deep_expressions_within_the_limits(stata):
    stata.load(x=[1, 2]).run("generate y = " + " + ".join(["x"] * 5000))
    assert list(stata.column("y")) == [5000, 10000]
    assert stata.value("abs(1 + " * 240 + "0" + ")" * 240) == 240
    assert stata.value("-" * 5000 + "1") == 1


def test_a_long_chain_of_else_if(stata):
    branches = [f"if 299 == {i} display {i}" for i in range(300)]
    assert stata.run("\nelse ".join(branches)) == "299\n"


def test_joined_columns_keep_to_the_limit_on_strings(stata):
    stata.run('set obs 2\ngenerate strL s = "a" * 9000000 in 1\ngenerate strL t = s[1] in 2')
    stata.fails("generate strL u = s + s", 920)
    assert stata.run("count if strlen(s + t) == 9000000").strip() == "2"
    assert stata.value('strlen(subinstr(s, "a", "bb", 3))') == 9_000_003
