import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stata_cf.data.files.fields import Dialect, Fields
from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.errors import StataError

CLEAN = "id,name,wage\n123456789012,José,1.5\n123456789013,Ann,\n123456789014,Bo,-20.25\n"
TABLE = {
    "id": [123456789012, 123456789013, 123456789014],
    "name": ["José", "Ann", "Bo"],
    "wage": [1.5, MISSING, -20.25],
}


@pytest.fixture
def load(stata, tmp_path):
    """Import a text; returns the columns, and the output on one line."""

    def load(text, options="", encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        output = stata.run(f"import delimited t, clear {options}")
        variables = stata.session.data.variables
        return {n: v.values().tolist() for n, v in variables.items()}, " ".join(output.split())

    return load


def test_a_clean_file(load, stata):
    assert load(CLEAN) == (TABLE, "(3 vars, 3 obs)")
    assert [v.storage for v in stata.session.data.variables.values()] == ["double", "str5", "float"]
    assert stata.value("r(N) + r(k)") == 6


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\n,,\n"),
        CLEAN.replace("Ann,", '"Ann",NA'),
        CLEAN.replace("id,name,wage", '"ID",Name,Wage ($)'),
        CLEAN.replace("-", "\N{MINUS SIGN}").rstrip(),
        "Wages, 2024\n\n" + CLEAN,
        "Wages,,\nby person,,\n" + CLEAN,
    ],
)
def test_other_ways_of_saving_it(load, text):
    assert load(text)[0] == TABLE


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(load, encoding):
    assert load(CLEAN, encoding=encoding)[0] == TABLE


@pytest.mark.parametrize(
    "text, options, expected",
    [
        ("1,2\n3,4", "", {"v1": [1, 3], "v2": [2, 4]}),
        ("a,b\nx,y", "", {"a": ["x"], "b": ["y"]}),
        ("a,b\n1,2", "varnames(nonames)", {"v1": ["a", "1"], "v2": ["b", "2"]}),
        ("1,2\n,\n\n3,4", "varnames(nonames)", {"v1": [1, MISSING, 3], "v2": [2, MISSING, 4]}),
        ("p,q\na,B\n1,2", "varnames(2) case(upper)", {"A": [1], "B": [2]}),
        ("a,b,c\n1,2,3\n4,5,6\n7,8,9", "rowrange(3:3) colrange(2)", {"b": [5], "c": [6]}),
        ("a,b\n007,x", "stringcols(1) numericcols(2)", {"a": ["007"], "b": [MISSING]}),
        ("a,b\n1,2", "stringcols(_all) numericcols(2)", {"a": ["1"], "b": [2]}),
        ("a\n0.1\n.b", "asdouble", {"a": [0.1, MISSING_CODES[".b"]]}),
        ("a\n16777217\n0.5", "asfloat", {"a": [16777217, 0.5]}),
        ("a;b\n1.234,5;1.200", 'decimalsep(",") groupsep(".")', {"a": [1234.5], "b": [1200]}),
        ('a,b\n"1,200","1,5"', 'groupseparator(",")', {"a": [1200], "b": ["1,5"]}),
        ("a;b\n1,250;0,5", "", {"a": [1.25], "b": [0.5]}),
        (" a  b\n 1   2", 'delimiters(" ", collapse)', {"a": [1], "b": [2]}),
        ("a||b\n1||x|y", 'delimiters("||", asstring)', {"a": [1], "b": ["x|y"]}),
        ("a\tb\n1\t2", 'delimiter("\\t")', {"a": [1], "b": [2]}),
        ("a,b\n1,2", "delimiter(,)", {"a": [1], "b": [2]}),
        ('a,b\n1,5" disk\n2, "x,""y"""', "", {"a": [1, 2], "b": ['5" disk', 'x,"y"']}),
        ('a,b\n1,"x\n2,y"', "bindquote(nobind) stripquotes(yes)", {"a": [1, 2], "b": ["x", "y"]}),
        ('a,b\n1,"x"', "stripquotes(no)", {"a": [1], "b": ['"x"']}),
        ("a\n1\n\n2\n", "emptylines(include)", {"a": [1, MISSING, 2]}),
        ("a,a,2020,if\n1,2,3,4", "", {"a": [1], "v2": [2], "v3": [3], "v4": [4]}),
        (",a\n0,5", "", {"v1": [0], "a": [5]}),
    ],
)
def test_options_and_awkward_tables(load, text, options, expected):
    assert load(text, options)[0] == expected


@pytest.mark.parametrize(
    "text, values, note",
    [
        ("a\n9007199254740993\n1", ["9007199254740993", "1"], "would round"),
        ('a,b\n"1,2",1\n3,1', ["1,2", "3"], "decimalseparator()"),
        ("a\n1\n2\nabout 3", ["1", "2", "about 3"], '"about 3" in row 4'),
        ("a\n007", [7], "stringcols(1)"),
        ("b,a\n1,2\n3", [2, MISSING], "too few fields"),
        ("b,a\nx,2\nTotal,2", [2, 2], "looks like a total"),
    ],
)
def test_doubts_are_noted(load, text, values, note):
    columns, output = load(text)
    assert columns["a"] == values and note in output


@pytest.mark.parametrize(
    "text, options, code, cause",
    [
        ("a;b\n1,234;2", "", 198, "decimalseparator"),
        ("a;b\n1.234;2", "", 198, "ambiguous"),
        ("a\n1,5\n2,5", "", 198, "row 2 has 2 fields"),
        ("a,b\n1,x\n2,Lee, Ann", "", 198, "row 3 has 3 fields"),
        (CLEAN + "\nSource: census", "", 198, "rowrange(:4)"),
        ('a,b\n1,"x\n2,y', "", 5101, "unmatched quote on line 2"),
        ('a,b\n1,"x\n2,"y"\n', "", 5101, "unmatched quote on line 2"),
        ('a,b\n1,"x\ny"', "bindquotes(loose)", 5101, "bindquotes(strict)"),
        (CLEAN, "rowrange(9)", 198, "beyond"),
        (CLEAN, "colrange(3:2)", 198, "start:end"),
        (CLEAN, "stringcols(1) numericcols(1)", 198, "both"),
        (CLEAN, "asdouble asfloat", 198, "combined"),
    ],
)
def test_refusals(stata, tmp_path, text, options, code, cause):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    stata.fails(f"import delimited t, {options}", code, cause)


@given(
    st.lists(
        st.lists(st.text('é ,"\n', max_size=4), min_size=2, max_size=3), min_size=1, max_size=4
    )
)
def test_fields_agree_with_the_csv_module(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    fields = Fields(text.getvalue().encode(), Dialect(","))
    assert [fields.row(number) for number in range(len(fields))] == rows


@settings(max_examples=250)
@given(
    text=st.lists(st.sampled_from([*'a1,,;.\n\n" \té', "NA", "1e999"]), max_size=16).map("".join),
    options=st.sampled_from(
        ["", "", "varnames(2)", "varnames(nonames)", "rowrange(2)", "colrange(2)"]
        + ["numericcols(_all)", "emptylines(include)", "delimiters(whitespace, collapse)"]
    ),
)
def test_any_text_gives_data_or_a_refusal(load, text, options):
    try:
        columns, output = load(text, options)
    except StataError as error:
        assert error.code in (198, 5101), error
    else:
        assert all(output.endswith(f" {len(values)} obs)") for values in columns.values())


def test_export_then_import_is_exact(stata):
    random = np.random.default_rng(2)
    doubles = random.normal(size=3000) * 10.0 ** random.integers(-300, 300, 3000)
    stata.load(x=doubles, y=random.normal(size=3000)).run("generate f = y\nexport delimited t")
    floats = stata.column("f")
    stata.run("import delimited t, clear asdouble")
    np.testing.assert_array_equal(stata.column("x"), doubles)
    stata.run("import delimited p q r using t, clear")
    np.testing.assert_array_equal(stata.column("r"), floats)


@pytest.mark.parametrize(
    "line, expected",
    [
        ("export delimited t.txt", 's,x,c\n"a,""b""",.125,yes\nz,,.a\n'),
        ("export delimited c x using t.txt in 1, nolabel novarnames delimiter(tab)", "1\t.125\n"),
        ("export delimited s x using t.txt if c > 1, quote", 's,x\n"z",\n'),
        ("export delimited x using t.txt in 1, datafmt", "x\n0.1\n"),
        ("outsheet c x using t.txt in 1, comma", 'c,x\n"yes",.125\n'),
    ],
)
def test_export(stata, tmp_path, line, expected):
    stata.load(s=['a,"b"', "z"], x=[0.125, np.nan]).run("generate c = cond(_n == 1, 1, .a)")
    data = stata.session.data
    data = data.update(replace(data["c"], value_label="yn"), replace(data["x"], format="%4.1f"))
    stata.session.data = replace(data, value_labels={"yn": {1.0: "yes"}})
    assert stata.run(line) == "file t.txt saved\n"
    assert (tmp_path / "t.txt").read_text() == expected
    stata.fails(line, 602)


def test_insheet(stata, tmp_path):
    (tmp_path / "t.raw").write_text("Wage\tn\n0.1\t2\n")
    stata.run("insheet using t, tab names case double")
    assert stata.value("Wage") == 0.1


@pytest.mark.parametrize(
    ("cell", "options"),
    [("12345678901234567891.0", ""), ("12,345,678,901,234,567,891", 'groupseparator(",")')],
)
def test_a_long_identifier_is_not_rounded_however_it_is_spelled(load, cell, options):
    table, output = load(f'id,x\n"{cell}",1\n,2\n', options)
    assert table["id"] == [cell, ""] and "would round" in output


def test_identifiers_that_a_spreadsheet_rounded_get_a_note(load):
    assert "may have rounded" in load("id,x\n1.23457E+11,1\n1.23458E+11,2\n")[1]


def test_a_missing_value_in_a_lone_column_keeps_its_row(load, stata):
    assert load('x\n1\n""\n3\n') == ({"x": [1, MISSING, 3]}, "(1 var, 3 obs)")
    stata.run("export delimited back\nimport delimited back, clear")
    assert stata.value("_N") == 3
    assert "empty rows skipped: 1;" in load("x\n1\n\n3\n\n")[1]


def test_a_header_of_years_read_as_data_gets_a_note(load):
    assert "use varnames(1)" in load(",2019,2020\nFR,1.5,2\nDE,2.5,3\n")[1]


def test_files_joined_with_their_byte_order_marks(load):
    assert load("\ufeffx,y\n1,2\n\ufeff3,4\n")[0] == {"x": [1, 3], "y": [2, 4]}


@pytest.mark.parametrize(
    ("cell", "value", "note"),
    [
        (" 7 ", 7, ""),
        ("", MISSING, ""),
        (".a", MISSING_CODES[".a"], ""),
        ("nan", MISSING, "read as missing"),
        ("inf", "inf", "is text"),
        ("007", 7, "leading zeros"),
        ("9007199254740993", "9007199254740993", "would round"),
    ],
)
def test_the_last_cell_of_a_long_clean_column_counts(load, cell, value, note):
    count = 40_000
    table, output = load("n,x\n" + "".join(f"{n},1\n" for n in range(count)) + f"{count},{cell}\n")
    assert table["n"] == list(range(count + 1))
    assert table["x"][-1] == value and note in output
