"""The quick ways through long text give what the plain ways give, on awkward input."""

import random
import re

import numpy as np
import pyarrow as pa
import pytest

from stata_cf.data.dataset import Dataset
from stata_cf.data.files import delimited_writer, regular_fields
from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.runtime.expressions import evaluation, text_kernels
from stata_cf.runtime.expressions.functions import patterns, table

ODD_CELLS = [
    *("", ".", ".a", " ", "NA", "nan", "inf", "-inf", "1e999", "1e308", "1e-999", "1e-60", "007"),
    *("0x1p3", "1d3", "+.5", "5.", " 2.5 ", "-0", "16777217", "9007199254740993", "1.234", "1,5"),
    *("−1.5", "é", "Total", "1.23457E+11", '"2.5"', "1_0", "\t3", "\ufeff1", "1e", "--1"),
]
IMPORT_OPTIONS = [
    *("", "", "", "asdouble", "asdouble", "rowrange(4:)", "rowrange(:9)", "colrange(2:)"),
    *("varnames(nonames)", "varnames(3)", "numericcols(_all)", "stringcols(1)"),
    *("emptylines(include)", "decimalseparator(,)", "stripquotes(no)", "bindquotes(nobind)"),
]


def awkward_table(rng):
    kinds = [
        *[lambda: repr(rng.gauss(0, 1))] * 4,
        lambda: rng.choice(["", ".", "3", "0.25"]),
        lambda: f"{rng.uniform(1, 99):.3f}",
        lambda: f"{rng.uniform(1, 9):.5f}E+11",
        lambda: f"{rng.randrange(200):02}",
        lambda: rng.choice(["a", " b c", "é", ""]),
    ]
    columns, delimiter = rng.choices(kinds, k=rng.randint(1, 4)), rng.choice(",,,\t;|")
    rows = [[cell() for cell in columns] for _ in range(rng.choice([1, 12, 130, 320]))]
    for _ in range(rng.choice([0, 1, 1, 3])):
        rng.choice(rows[-20:])[rng.randrange(len(columns))] = rng.choice(ODD_CELLS)
    if rng.random() < 0.3:
        blanks = [""] * (len(columns) - 1)
        odd = rng.choice([[], ["1"] * 5, ["", *blanks], [" ", *blanks], ["Source: x", *blanks]])
        rows.insert(rng.choice([0, len(rows) // 2, len(rows)]), odd)
    if name := rng.choice(["x{}", "x{}", '"x,{}"', " x{} ", '"x{}', ""]):
        rows.insert(0, [name.format(number) for number in range(len(columns))])
    ending = rng.choice(["\n", "\n", "\r\n"])
    return ending.join(map(delimiter.join, rows)) + rng.choice([ending, ""])


def imported(stata, options):
    try:
        shown = stata.run(f"import delimited table.csv, clear {options}")
    except StataError as error:
        return error.code, error.message
    variables = stata.session.data.variables.values()
    return shown, [(v.name, v.label, v.storage, repr(v.stored.tolist())) for v in variables]


def test_regular_files_are_read_as_any_other(stata, tmp_path, monkeypatch):
    rng, quick_columns, fractions = random.Random(0), [], regular_fields._Fractions
    monkeypatch.setattr(
        regular_fields, "_Fractions", lambda *parts: quick_columns.append(1) or fractions(*parts)
    )
    monkeypatch.setattr(regular_fields, "_TASK_LINES", 120)
    stata.session.folder = tmp_path
    for _ in range(200):
        text, options = awkward_table(rng), rng.choice(IMPORT_OPTIONS)
        (tmp_path / "table.csv").write_bytes(text.encode())
        monkeypatch.setattr(regular_fields, "_WORTHWHILE_BYTES", 2**60)
        plain = imported(stata, options)
        monkeypatch.setattr(regular_fields, "_WORTHWHILE_BYTES", 0)
        assert imported(stata, options) == plain, (text, options)
    assert len(quick_columns) > 50


@pytest.mark.parametrize("names", [["Double"], ["text"], ["Float", "text", "Double", "Long"]])
def test_export_writes_each_cell_as_it_would_alone(names, tmp_path, monkeypatch):
    rng, n_rows = np.random.default_rng(0), 2500
    edges = [0, -0.0, 0.5, -0.5, 1e-7, -1e-6, 10.5, 2.0**63, -1e22, MISSING, MISSING_CODES[".b"]]
    numbers = rng.normal(size=n_rows) * 10.0 ** rng.integers(-9, 22, n_rows)
    numbers[:1200:2] = rng.choice(edges, 600)
    texts = text_array(rng.choice(["", "0.5", "ÿ", "a,b", 'a"', "-0.1\n"], n_rows).tolist())
    data = Dataset.of(
        Variable.of(name, texts) if name == "text" else Variable.of(name, numbers, name.lower())
        for name in names
    )

    def cell(value, storage):
        if isinstance(value, str):
            return '"' + value.replace('"', '""') + '"' if re.search('[,"\n]', value) else value
        if value >= MISSING:
            return "" if value == MISSING else ".b"
        if value == int(value) and abs(value) < 2**63:
            return str(int(value))
        digits = pa.scalar(np.float32(value) if storage == "Float" else value).cast(pa.string())
        return re.sub(r"^(-?)0\.", r"\1.", digits.as_py())

    columns = [[cell(value, name) for value in data[name].values().tolist()] for name in names]
    lines = [",".join(row) or '""' for row in [names, *zip(*columns, strict=True)]]
    monkeypatch.setattr(delimited_writer, "_BLOCK_CELLS", 1)
    delimited_writer.write_delimited(data, tmp_path / "out.csv", delimited_writer.ExportStyle())
    assert (tmp_path / "out.csv").read_bytes() == "\n".join([*lines, ""]).encode()


def awkward_texts(rng, pieces):
    pieces = [*"abAB z'_1905.-+e[]{}", "  ", "ab", *pieces]
    mixed = ["".join(rng.choices(pieces, k=rng.randrange(7))) for _ in range(200)]
    return [*mixed, *filter(str.isascii, ODD_CELLS), "9" * 400, "0." + "3" * 40]


def assert_same_both_ways(stata, monkeypatch, *expressions):
    def results(long_column):
        for module in (table, patterns):
            monkeypatch.setattr(module, "LONG_COLUMN", long_column)
        try:
            return [repr(evaluation.column(stata.session, e).tolist()) for e in expressions]
        except StataError as error:
            return error.code, error.message

    assert results(1) == results(2**60), expressions


@pytest.mark.parametrize("pieces", [[], [*"éßİ\u212a٣😀\t\n\x1c\x7f\xa0\0"], ["\udc80"]])
def test_string_functions_on_long_columns(stata, monkeypatch, pieces):
    rng = random.Random(1)
    texts = awkward_texts(rng, pieces)
    stata.load(s=texts, n=[rng.randint(-3, 3) for _ in texts])
    choices = {
        "n": ["1", "2", "3", "-1", "-2", "-4", "0", "1.5", "-1.5", ".5", ".", "-1e30", "n"],
        "s": ['"a"', '"ab"', '" "', '""', '"é"', '"."', "s"],
    }

    def call(name, first):
        others = [rng.choice(choices[kind]) for kind in table.FUNCTIONS[name].signature[1:]]
        return f"{name}({', '.join([first, *others])})"

    stata.value('upper("")')
    names = sorted(set(text_kernels.KERNELS) - {"regexm"})
    for name in names:
        for _ in range(1 if table.FUNCTIONS[name].signature == "s" else 25):
            assert_same_both_ways(stata, monkeypatch, call(name, "s"))
    for _ in range(150):
        inner = call(rng.choice([*names, "reverse"]), rng.choice(["s", "s", "s", '"a b"', "n"]))
        assert_same_both_ways(stata, monkeypatch, call(rng.choice([*names, "itrim"]), inner))


def test_regular_expressions_on_long_columns(stata, monkeypatch):
    rng = random.Random(2)
    stata.load(s=awkward_texts(rng, [*"é\u212a٣\n"]))
    tokens = [
        *"aaabbB1 .^$|()*+?[]{}-é",
        *(r"\d", r"\W", r"\s", r"\.", r"\b", r"\B", r"\1", r"\z", "(a|b)", "(?:", "(?i)", "(?=a)"),
        *("[a-z]", "[^A-Z]", "[]a]", r"[\d-]", r"[^\W]", "[Z-a]", "[[:alpha:]]", "[[:punct:]]"),
        *("{2}", "{,2}", "{1,}", "{0}", "{01}", "{1, 2}", "([0-9]+)"),
    ]
    for _ in range(400):
        stata.session.scalars["pattern"] = "".join(rng.choices(tokens, k=rng.randrange(5)))
        match = f"ustrregexm(s, pattern, {rng.randrange(2)})"
        assert_same_both_ways(stata, monkeypatch, match, "regexs(0)", "regexs(1)")


def test_groups_of_a_long_match_follow_their_rows(stata):
    stata.run('set obs 200000\ngenerate s = cond(mod(_n, 3), string(_n) + "x", "none")')
    stata.run('generate n = real(regexs(1)) if regexm(s, "^([0-9]+)x") & _n > 10')
    rows = np.arange(1, 200001)
    np.testing.assert_array_equal(
        stata.column("n"), np.where((rows % 3 > 0) & (rows > 10), rows, np.nan)
    )
