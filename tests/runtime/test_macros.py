from dataclasses import replace

import pytest

from stata_cf.runtime.macros.values import expand_macros


@pytest.fixture
def expand(stata):
    stata.load(price=[1.0], name=["x"])
    data = stata.session.data
    data = data.update(replace(data["price"], label="In dollars", value_label="level"))
    stata.session.data = replace(data, value_labels={"level": {1.0: "low"}})
    stata.run(
        """
        local i 2
        local x2 two
        local a a b c b
        local b b d
        local one b
        local q `"one "two three""'
        local later \\`i'
        global g G
        global g2 H
        matrix M = (1, 2)
        matrix colnames M = y:u v
        """
    )
    return lambda text: expand_macros(stata.session, text)


EXPANSIONS = {
    "`x`i''": "two",
    "`nothing'|$nothing|": "||",
    "$g${g}x $g`i' ${g`i'}": "GGx H H",
    "`=`i' + 1' `=1/4'": "3 .25",
    "`i++' `i' `--i'": "2 3 2",
    "`later' `macval(later)'": "2 `i'",
    "\\`i' \\$g": "`i' $g",
    "it's $5 `": "it's $5 `",
    "`\"`q'\"'": '`"one "two three""\'',
    "$S_level": "95",
    "`c(N)' `r(none)'": "1 ",
    "`: word count `q''": "2",
    "`: word 2 of `q''": "two three",
    "`: word 9 of `q''": "",
    "`: type price' `: format price'": "double %10.0g",
    "`: var label price'/`: value label price'": "In dollars/level",
    "`: label (price) 1' `: label level 2' `: label level 2, strict'": "low 2 ",
    "`: length local a'": "7",
    '`: subinstr local a "b" "X"\'': "a X c b",
    '`: subinstr local a "b" "", all count(local n)\'`n\'': "a  c 2",
    '`: subinstr local x2 "t" "X", word\'': "two",
    "`: display %4.1f 2.25 + 1e-9'": " 2.3",
    '`: piece 2 5 of "ab cd ef"\'': "ef",
    "`: colnames M'/`: colfullnames M'/`: coleq M'/`: colsof M'": "u v/y:u v/y _/2",
    "`: colnumb M v'": "2",
    '`: all globals "g?"\'': "g2",
    "`: permname price'": "price1",
    "`: list uniq a'": "a b c",
    "`: list dups a'": "b",
    "`: list sort a'": "a b b c",
    "`: list sizeof q'": "2",
    "`: list a | b'": "a b c b d",
    "`: list a & b'": "b",
    "`: list a - b'": "a c b",
    "`: list one in a'`: list b in a'": "10",
    "`: list a == a'`: list a === b'": "10",
    '`: list posof "c" in a\'': "3",
    "`: list global(g) | one'": "G b",
}


@pytest.mark.parametrize(("text", "expanded"), EXPANSIONS.items())
def test_expansion(expand, text, expanded):
    assert expand(text) == expanded


@pytest.mark.parametrize(
    ("function", "code"),
    [("nothing", 198), ("type x", 111), ("word 0 of a", 198), ("colnames Z", 111), ("list", 198)],
)
def test_refusals(stata, function, code):
    stata.fails(f"local x : {function}", code)


def test_folder_contents(stata, tmp_path):
    for name in ("b.do", "a b.do", "c.txt"):
        (tmp_path / name).touch()
    loop = 'local files : dir . files "*.do"\nforeach f of local files {\ndisplay "`f\'"\n}'
    assert stata.run(loop) == "a b.do\nb.do\n"


def test_tokenize_shift_and_drop(stata):
    stata.run('tokenize a b c d e\ntokenize "x + y,z", parse("+,")\nmacro shift')
    assert stata.run("display \"`*'|`1'|`5'\"") == "+ y , z|+|\n"
    stata.run("global g 1\nglobal h 2\nlocal k 3\nmacro drop g _k")
    assert stata.run('display "$g$h`k\'"') == "2\n"
    assert stata.run("macro list h") == "h:              2\n"
