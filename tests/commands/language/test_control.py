import pytest


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ('foreach x in a "b c"', "a|b c|"),
        ("foreach x in", ""),
        ("foreach x of local list", "p|q|"),
        ("foreach x of varlist v*", "v1|v2|"),
        ("foreach x of newlist w1-w2", "w1|w2|"),
        ("foreach x of numlist 1/2 .5", "1|2|.5|"),
        ("forvalues x = 1/3", "1|2|3|"),
        ("forvalues x = 3/1", ""),
        ("forvalues x = 3(-2)-1", "3|1|-1|"),
        ("forvalues x = 0(.1).3", "0|.1|.2|.3|"),
        ("forv x = 5 10 to 16", "5|10|15|"),
        ("while `++x' < 3", "1|2|"),
    ],
)
def test_loops(stata, header, values):
    stata.load(v1=[1], v2=[2]).run("local list p q")
    assert stata.run(header + ' {\ndisplay "`x\'|" _c\n}') == values


def test_continue_affects_the_innermost_loop(stata):
    shown = stata.run(
        """
        forvalues i = 1/3 {
            if `i' == 2 continue
            forvalues j = 1/3 {
                capture {
                    if `j' == 2 continue, break
                }
                display `i' `j'
            }
        }
        """
    )
    assert shown.split() == ["11", "31"]


@pytest.mark.parametrize(("x", "word"), [(1, "one"), (2, "two"), (3, "three"), (4, "other")])
def test_exactly_one_branch_runs(stata, x, word):
    pieces = [
        f'if {x} == 1 {{\ndisplay "one"\n}}',
        f'* between\nelse if {x} == 2 display "two"',
        f'else if ({x} == 3) {{\ndisplay "three"\n}}',
        'else display "other"',
    ]
    assert stata.run("\n".join(pieces)) == word + "\n"
    # As at the prompt, where each piece arrives on its own.
    assert "".join(map(stata.run, pieces)) == word + "\n"
    stata.fails("else display 1", 198)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("forvalues i = 1/x {\n}", 198),
        ("forvalues i = 1(0)2 {\n}", 198),
        ("foreach x of nothing a {\n}", 198),
        ("foreach x in a", 100),
        ("foreach x in a {", 612),
        ("if 1 { display 1 }", 198),
        ('if "a" display 1', 109),
        ("if 0 display 1\ndisplay 2\nelse display 3", 198),
        ("display 1 {\n}", 198),
        ("}", 199),
        ("error 2000", 2000),
        ("exit 7", 7),
        ("version 99", 9),
    ],
)
def test_refusals(stata, text, code):
    stata.fails(text, code)


def test_capture_and_noisily(stata):
    assert stata.run("capture {\ndisplay 1\nerror 459\ndisplay 2\n}\ndisplay _rc") == "459\n"
    assert stata.run("capture noisily display nothing") == "nothing not found\n"
    assert stata.run("quietly {\ndisplay 1\nnoisily display 2\n}") == "2\n"
    assert stata.run("version 13: display c(version)\ndisplay c(version)") == "13\n18\n"
