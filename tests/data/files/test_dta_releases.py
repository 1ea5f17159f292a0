"""Long strings, old releases and code pages."""

import re
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

TEXTS = {"a": ["one", "two", "one", ""], "b": ["uno", "", "três", "x" * 3000]}


def save_long_strings(stata, tmp_path, command="save"):
    stata.load(**TEXTS).run(f"recast strL a b\n{command} t")
    contents = (tmp_path / "t.dta").read_bytes()
    start, end = contents.index(b"<strls>") + 7, contents.index(b"</strls>")
    return contents[:start], re.split(b"(?=GSO)", contents[start:end])[1:], contents[end:]


def test_long_strings_are_saved_by_row(stata, tmp_path):
    entries = save_long_strings(stata, tmp_path)[1]
    places = [struct.unpack_from("<IQ", entry, 3)[::-1] for entry in entries]
    assert places == [(1, 1), (1, 2), (2, 1), (3, 2), (4, 2)]
    assert pyreadstat.read_dta(str(tmp_path / "t.dta"))[0].to_dict("list") == TEXTS


def test_long_strings_that_were_saved_by_column_still_open(stata, tmp_path):
    before, entries, after = save_long_strings(stata, tmp_path)
    by_column = sorted(entries, key=lambda entry: struct.unpack_from("<IQ", entry, 3))
    assert by_column != entries
    (tmp_path / "old.dta").write_bytes(before + b"".join(by_column) + after)
    stata.run("use old")
    assert {name: stata.column(name).tolist() for name in TEXTS} == TEXTS


@pytest.mark.parametrize(
    "option, release", [("v(11)", 114), ("v(12)", 115), ("", 117), ("v(14)", 118)]
)
def test_saveold(stata, tmp_path, option, release):
    stata.load(x=[0.1, np.nan], s=["ab", ""]).run(
        "generate byte b = _n\ngenerate int i = 300\ngenerate long l = 70000\ngenerate f = .5\n"
        'replace i = .a in 2\nlabel define c 1 "one" 2 "two"\nlabel values b c\nsort b\n'
        'label variable x "Ex"\nlabel data "All"\nnote x: why'
    )
    saved = stata.session.data
    assert stata.run(f"saveold t, {option}") == "file t.dta saved\n"
    start = (tmp_path / "t.dta").read_bytes()
    assert (start[0] if release < 117 else int(start[28:31])) == release
    frame, about = pyreadstat.read_dta(str(tmp_path / "t.dta"), apply_value_formats=True)
    for read in (frame, pd.read_stata(tmp_path / "t.dta")):
        assert read.iloc[0].tolist() == [0.1, "ab", "one", 300, 70000, 0.5]
    assert (about.file_label, about.column_labels[0]) == ("All", "Ex")
    stata.run("use t")
    data = stata.session.data
    assert (data.sorted_by, data.value_labels) == (("b",), saved.value_labels)
    for name, old in saved.variables.items():
        assert (data[name].storage, data[name].characteristics) == (
            old.storage,
            old.characteristics,
        )
        assert data[name].stored.tolist() == old.stored.tolist()


def test_saveold_and_text_that_older_versions_lack(stata, tmp_path):
    save_long_strings(stata, tmp_path, "saveold")
    assert pd.read_stata(tmp_path / "t.dta")["a"].tolist() == TEXTS["a"]
    stata.fails("saveold u, version(12)", 459, "b has text")
    stata.fails("saveold u, version(10)", 198)
    output = stata.run(f'drop in 4\nlabel variable a "{"é" * 41}"\nsaveold u, version(12)\nuse u')
    assert "UTF-8" in output and "cut short" in output
    assert (stata.value("b[3]"), stata.session.data["a"].label) == ("três", "é" * 40)


@pytest.mark.parametrize("release, count", [(102, "H"), (103, "I")])
def test_the_earliest_releases(stata, tmp_path, release, count):
    header = struct.pack(f"<4BH{count}32s", release, 2 * (release > 102), 1, 0, 2, 2, b"Old")
    names = struct.pack("<2s9s9s6x7s7s18x32s32x", b"if", b"n", b"x", b"%8.0g", b"%9.0g", b"Count")
    (tmp_path / "t.dta").write_bytes(header + names + struct.pack("<hfhf", 7, 0.5, 32767, 2))
    assert stata.run("use t") == "(Old)\n"
    np.testing.assert_array_equal([stata.column("n"), stata.column("x")], [[7, np.nan], [0.5, 2]])
    if int(pd.__version__.split(".")[0]) >= 3:
        assert pd.read_stata(tmp_path / "t.dta").iloc[0].tolist() == [7, 0.5]


def file_with(stata, tmp_path, raw, version):
    stata.load(s=["Q" * len(raw)]).run(f"saveold t, version({version})")
    path = tmp_path / "t.dta"
    path.write_bytes(path.read_bytes().replace(b"Q" * len(raw), raw))


@pytest.mark.parametrize(
    "raw, version, text, note",
    [
        ("Моск".encode()[:-1], 14, "Мос\ufffd", "part of a letter"),
        ("Моск".encode()[:-1], 12, "Мос\ufffd", "part of a letter"),
        ("café".encode()[:-1], 14, "caf\ufffd", "part of a letter"),
        ("café".encode("cp1252"), 14, "café", "Windows-1252"),
        ("AMANHÃ".encode("cp1252"), 12, "AMANHÃ", "Windows-1252"),
    ],
)
def test_text_that_is_not_utf8_gets_a_note(stata, tmp_path, raw, version, text, note):
    file_with(stata, tmp_path, raw, version)
    assert note in stata.run("use t")
    assert stata.value("s") == text
    assert note in stata.run("append using t")


@pytest.mark.parametrize("version", [12, 14])
def test_use_with_an_encoding(stata, tmp_path, version):
    file_with(stata, tmp_path, "Москва".encode("cp1251"), version)
    assert stata.run("use t, encoding(windows-1251)") == ""
    assert (stata.value("s"), stata.session.data["s"].storage) == ("Москва", "str12")
    stata.fails("use t, encoding(utf-8)", 610, "not valid utf-8")
    stata.fails("use t, encoding(utf-16)", 198, "utf-16")
    stata.fails("use t, encoding(klingon)", 198, "not known")


@pytest.mark.parametrize("verb", ["do", "run", "include"])
def test_a_do_file_in_a_code_page(stata, tmp_path, verb):
    (tmp_path / "t.do").write_bytes('scalar s = "Москва"\n'.encode("cp1251"))
    assert "note" not in stata.run(f"{verb} t, encoding(windows-1251)")
    assert stata.value("s") == "Москва"
    assert ("read as Windows-1252" in stata.run(f"{verb} t")) == (verb != "run")
