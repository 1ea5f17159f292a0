import struct
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stata_cf.data import storage
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.dta import read_dta, write_dta
from stata_cf.data.groups import sort_by
from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12)
MISSINGS = st.sampled_from(list(MISSING_CODES.values()))
CELLS = {
    **{kind: st.integers(*ends) | MISSINGS for kind, ends in storage.INTEGER_RANGES.items()},
    "float": st.floats(-(2.0**126), 2.0**126, width=32) | MISSINGS,
    "double": st.floats(-8e307, 8e307) | MISSINGS,
    "str48": TEXT,
    "strL": TEXT | st.sampled_from(["long " * 500, "binary\0zero"]),
}
# pandas 2 lacks or misreads the early releases, and writes big-endian strLs wrongly.
OLD_PANDAS = int(pd.__version__.split(".")[0]) < 3
NOTES = st.dictionaries(st.sampled_from(["note0", "note1", "origin"]), TEXT)


@st.composite
def datasets(draw):
    n_rows = draw(st.integers(0, 5))
    variables = []
    for number, kind in enumerate(
        draw(st.lists(st.sampled_from(list(CELLS)), min_size=1, max_size=5))
    ):
        cells = draw(st.lists(CELLS[kind], min_size=n_rows, max_size=n_rows))
        values = text_array(cells) if "str" in kind else np.array(cells, float)
        variable = Variable.of(f"é{number}", values, kind, draw(TEXT))
        if not variable.is_string:
            display = draw(st.sampled_from(["%9.2f", "%td", "%12.0gc"]))
            variable = replace(variable, format=display, value_label="codes")
        variables.append(replace(variable, characteristics=draw(NOTES)))
    codes = st.integers(-(10**9), 10**9).map(float) | MISSINGS
    data = replace(
        Dataset.of(variables),
        label=draw(TEXT),
        characteristics=draw(NOTES),
        value_labels={"codes": draw(st.dictionaries(codes, TEXT, max_size=4))},
    )
    return sort_by(data, data.names[: draw(st.integers(0, 2))])


def contents(data):
    variables = [
        (v.name, v.storage, v.format, v.label, v.value_label, v.characteristics, v.stored.tolist())
        for v in data.variables.values()
    ]
    return variables, data.label, data.value_labels, data.characteristics, data.sorted_by


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dta") / "data.dta"


def sample():
    data = Dataset.of(
        [
            replace(Variable.of("b", np.array([1, 2, MISSING_CODES[".a"]])), value_label="yn"),
            Variable.of("f", np.array([0.5, MISSING, -2]), "float", "A float"),
            Variable.of("d", np.array([0.1, 1e300, 123456789012])),
            Variable.of("s", text_array(["añb", "", "z"])),
            Variable.of("l", text_array(["x" * 30, "", "x" * 30]), "strL"),
        ]
    )
    labels = {"yn": {1.0: "yes", 2.0: "no", MISSING_CODES[".a"]: "refused"}}
    notes = {"note0": "1", "note1": "made up"}
    return replace(data, label="Sample", value_labels=labels, characteristics=notes)


def old_file(release, order, rows):
    """Two variables, a byte and a double, laid out as releases 104 to 113 have them."""
    name, label = (33 if release >= 110 else 9), (81 if release >= 108 else 32)
    display = 12 if release >= 105 else 7

    def fields(width, *texts):
        return b"".join(text.ljust(width, b"\0") for text in texts)

    raw = bytes([release, 1 if order == ">" else 2, 1, 0]) + struct.pack(order + "HI", 2, len(rows))
    raw += fields(label, b"Caf\xe9") + bytes(18 * (release > 104))
    raw += (b"\xfb\xff" if release >= 111 else b"bd") + fields(name, b"b", b"d") + bytes(6)
    raw += fields(display, b"%8.0g", b"%9.2f") + fields(name, b"yn", b"") + fields(label, b"B", b"")
    raw += bytes(0 if release == 104 else 5 if release >= 110 else 3)
    raw += b"".join(struct.pack(order + "bd", *row) for row in rows)
    if release < 108:
        return raw + struct.pack(order + "H10sh8s", 1, b"yn", 1, b"yes")
    table = struct.pack(order + "4I4s", 1, 4, 0, 1, b"yes")
    return raw + struct.pack(order + "I", len(table)) + fields(name + 3, b"yn") + table


@given(datasets())
def test_round_trip_loses_nothing(path, data):
    write_dta(data, path)
    assert contents(read_dta(path)) == contents(data)


def test_many_rows_come_back_as_contiguous_columns(path):
    values = np.random.default_rng(1).normal(size=100_000) * 30
    data = Dataset.of(Variable.of(f"x_{kind}", values, kind) for kind in storage.DTYPES)
    write_dta(data, path)
    loaded = read_dta(path)
    assert contents(loaded) == contents(data)
    assert all(variable.stored.flags.c_contiguous for variable in loaded.variables.values())


def test_pandas_and_pyreadstat_read_what_is_written(path):
    write_dta(sample(), path)
    theirs, about = pyreadstat.read_dta(str(path))
    for frame in (pd.read_stata(path, convert_categoricals=False), theirs):
        np.testing.assert_array_equal(frame["b"].astype(float), [1, 2, np.nan])
        np.testing.assert_array_equal(frame["f"], [0.5, np.nan, -2])
        assert frame["d"].tolist() == [0.1, 1e300, 123456789012]
        assert frame["s"].tolist() == ["añb", "", "z"]
        assert frame["l"].tolist() == ["x" * 30, "", "x" * 30]
    assert about.value_labels == {"yn": {1: "yes", 2: "no", "a": "refused"}}
    assert (about.file_label, about.column_labels[1]) == ("Sample", "A float")
    # Older versions list the count of notes first.
    assert about.notes in (["made up"], ["1", "made up"])


@pytest.mark.parametrize("order", ["<", ">"])
@pytest.mark.parametrize("release", [114, 117, 118, 119])
def test_files_written_by_pandas(path, release, order):
    frame = pd.DataFrame(
        {
            "i": np.array([1, -300], "int16"),
            "f": np.array([1.5, np.nan], "float32"),
            "c": pd.Categorical(["low", "high"]),
            "s": ["é", "ab"],
        }
    )
    strl = {"convert_strl": ["s"]} if release > 114 and not (OLD_PANDAS and order == ">") else {}
    frame.to_stata(path, version=release, byteorder=order, write_index=False, **strl)
    data = read_dta(path)
    assert [data[name].storage for name in "ifc"] == ["int", "float", "byte"]
    assert data["i"].values().tolist() == [1, -300]
    assert data["f"].values().tolist() == [1.5, MISSING]
    assert data["s"].values().tolist() == ["é", "ab"]
    assert data.labels_of("c") == {0: "high", 1: "low"}


@pytest.mark.parametrize("order", ["<", ">"])
@pytest.mark.parametrize("release", [104, 105, 108, 110, 111, 113])
def test_early_releases_agree_with_pandas(path, release, order):
    rows = [(1, 0.25), (120, 2.0**333 if release <= 105 else MISSING), (127, -1.0)]
    path.write_bytes(old_file(release, order, rows))
    data = read_dta(path)
    assert data.value_labels == {"yn": {1: "yes"}}
    expected = {"b": [1, 120 if release < 113 else np.nan, np.nan], "d": [0.25, np.nan, -1]}
    if not OLD_PANDAS:
        with pd.read_stata(path, iterator=True, convert_categoricals=False) as reader:
            expected = reader.read()
            assert data.value_labels == reader.value_labels()
    for name in "bd":
        np.testing.assert_array_equal(data[name].numbers(), expected[name])
    assert data["b"].storage == ("byte" if release == 113 else "int")
    assert (data.label, data["b"].label, data["d"].format) == ("Café", "B", "%9.2f")


def test_nan_and_infinity_become_missing(path):
    path.write_bytes(old_file(113, "<", [(1, np.nan), (1, -np.inf), (1, MISSING_CODES[".z"])]))
    assert read_dta(path)["d"].values().tolist() == [MISSING, MISSING, MISSING_CODES[".z"]]


def test_a_false_claim_to_be_sorted_is_dropped(path):
    write_dta(replace(sample(), sorted_by=("d",)), path)
    assert read_dta(path).sorted_by == ()


@given(st.floats(0, 1, exclude_max=True))
def test_every_truncation_is_refused(path, share):
    write_dta(sample(), path)
    raw = path.read_bytes()
    path.write_bytes(raw[: max(int(share * len(raw)), 1)])
    with pytest.raises(StataError, match="truncated"):
        read_dta(path)


@settings(max_examples=300)
@given(st.booleans(), st.integers(0, 2**32))
def test_damage_gives_a_refusal_or_a_consistent_dataset(path, old, seed):
    write_dta(sample(), path)
    raw = np.frombuffer(old_file(113, "<", [(1, 2.0)]) if old else path.read_bytes(), "u1").copy()
    random = np.random.default_rng(seed)
    # Most of a small file is padding, so the damage is aimed at and just after its content.
    places = np.minimum(random.choice(np.flatnonzero(raw), 2) + [0, 1], len(raw) - 1)
    raw[places] = random.integers(0, 256, 2)
    path.write_bytes(raw.tobytes())
    try:
        data = read_dta(path)
    except StataError as error:
        assert error.code in (610, 612, 688)
    else:
        assert all(len(variable.values()) == data.n_rows for variable in data.variables.values())
