import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stata_cf.errors import StataError


def columns(stata):
    return {
        name: [None if value != value else value for value in stata.column(name).tolist()]
        for name in stata.session.data.names
    }


def test_free_format(stata, tmp_path):
    (tmp_path / "t.raw").write_text("\"Al Bo\" m 9 1,2\n3\nO'Hara f 9 4,,6\n'C D' m 9 . 8 9\n")
    text = "infile str8 name sex:codes _skip int(a b1-b2) using t"
    assert stata.run(f"{text}, automatic") == "(3 observations read)\n"
    assert columns(stata) == {
        "name": ["Al Bo", "O'Hara", "C D"],
        "sex": [1, 2, 1],
        "a": [1, 4, None],
        "b1": [2, None, 8],
        "b2": [3, 6, 9],
    }
    data = stata.session.data
    assert [v.storage for v in data.variables.values()] == ["str8", "float", "int", "int", "int"]
    assert data.labels_of("sex") == {1: "m", 2: "f"}
    stata.fails(text, 18, "empty dataset")
    stata.run(f"{text} if b2 > 3 in 1/2, clear")
    assert columns(stata)["name"] == ["O'Hara"]


@pytest.mark.parametrize(
    "text, names, note",
    [
        ("1 2 3", "a b", "ends within an observation"),
        ("1 2 3\n4 5 6", "a b", "ends within a line"),
        ("1 x", "a b", 'b: set to missing: 1, starting with "x"'),
        ("123456789", "a", "changed to fit a float"),
        ("500", "byte a", "changed to fit a byte"),
        ("abc", "str2 a", "cut short"),
    ],
)
def test_what_is_lost_gets_a_note(stata, tmp_path, text, names, note):
    (tmp_path / "t.raw").write_text(text)
    assert note in stata.run(f"infile {names} using t")


def test_words_take_the_codes_of_a_label_defined_before(stata, tmp_path):
    (tmp_path / "t.raw").write_text("f m x")
    assert '"x"' in stata.run('label define sex 0 "m" 5 "f"\ninfile s:sex using t')
    assert columns(stata) == {"s": [5, 0, None]}
    stata.run("infile s:sex using t, automatic clear")
    assert columns(stata) == {"s": [5, 0, 6]}


def test_a_dictionary(stata, tmp_path):
    (tmp_path / "d.dct").write_text(
        "infile dictionary using t {\n* a remark\n_firstlineoffile(2) _lines(3)\n"
        '_column(3) str5 town %5s "The town"\n double pay %4.2f\n _column(1) byte id %2f\n'
        "_line(2) _skip(1) a b\n}\n"
    )
    (tmp_path / "t.raw").write_bytes("title\n 1Orl 01234\nx5 6\n-\n12Zoé  1.5\nx7\n-\n".encode())
    assert stata.run("infile using d") == "(2 observations read)\n"
    expected = {"town": ["Orl 0", "Zoé"], "pay": [12.34, 1.5], "id": [1, 12], "a": [5, 7]}
    assert columns(stata) == expected | {"b": [6, None]}
    assert stata.session.data["town"].label == "The town"
    stata.fails("infile using d, using(other) clear", 601, "other.raw")


@pytest.mark.parametrize(
    "text, names, code",
    [
        ("1 2", "", 613),
        ("dictionary {\n a", "", 198),
        ("dictionary {\n _lrecl(8) a\n}", "", 198),
        ("dictionary {\n a %5s\n}", "", 109),
        ("dictionary {\n a a\n}", "", 110),
        ('"a b', "str3 a", 5101),
        ("1", "_skip", 102),
        ("1", "a int", 198),
    ],
)
def test_refusals(stata, tmp_path, text, names, code):
    (tmp_path / "t.txt").write_text(text)
    stata.fails(f"infile {names} using t.txt", code)


def test_outfile_layouts(stata, tmp_path):
    stata.load(s=["a b", ""], x=[1234.5, np.nan], c=[1, 2])
    stata.run('format x %9.1fc\nformat c %3.0f\nlabel define c 1 "one"\nlabel values c c')
    for options, expected in {
        "": '"a b"         1234.5  "one"\n""                 .      2\n',
        "comma": '"a b",1234.5,"one"\n"",,2\n',
        "comma missing nolabel noquote": "a b,1234.5,1\n,.,2\n",
    }.items():
        assert "note" not in stata.run(f"outfile using t, replace {options}")
        assert (tmp_path / "t.raw").read_text() == expected
    stata.fails("outfile using t", 602)
    assert "rounded by their display formats: x" in stata.run("format x %9.0f\noutfile using u")


@pytest.mark.parametrize("options", ["", "wide", "comma", "dictionary", "dictionary wide"])
def test_outfile_and_infile_agree(stata, tmp_path, options):
    generator = np.random.default_rng(1)
    numbers = generator.choice([np.nan, -1.25, 0, 7, 123456], (12, 20))
    texts = generator.choice(["", "a b", "é,", 'say "x"', "it's"], 20).tolist()
    stata.load(s=texts, **{f"x{i}": column for i, column in enumerate(numbers, 1)})
    before, names = columns(stata), "" if "dictionary" in options else "str9 s x1-x12"
    output = stata.run(f"outfile using t.txt, {options}\ninfile {names} using t.txt, clear")
    assert columns(stata) == before and "note" not in output
    if "wide" not in options:
        assert max(map(len, (tmp_path / "t.txt").read_text("utf-8").splitlines())) <= 80


def test_any_dictionary_is_read_or_refused(stata, tmp_path):
    pieces = '_column(2) _skip _newline _line(2) _lines(0) a b:c str3 int %2f %s %3.1f "x" } ( *'

    @settings(max_examples=150)
    @given(st.lists(st.sampled_from(pieces.split()), max_size=6), st.text('1 ,."é\n', max_size=9))
    def check(words, data):
        text = "dictionary {\n" + " ".join(words) + "\n}\n" + data
        (tmp_path / "t.dct").write_bytes(text.encode())
        try:
            assert stata.run("infile using t, clear automatic").endswith(" read)\n")
        except StataError as error:
            assert error.code in (102, 109, 110, 181, 198, 459, 5101)

    check()
