import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from stata_cf.data.missing import MISSING


def described(data):
    return data.value_labels, [
        (v.name, v.storage, v.format, v.label, v.value_label, v.values().tolist())
        for v in data.variables.values()
    ]


def test_parquet_round_trip(stata, tmp_path):
    stata.load(day=[1, np.nan], at=[0, 86_400_000], s=["é", ""])
    stata.run("generate byte c = 5 in 1\ngenerate f = 0.1")
    data = stata.session.data
    data = data.update(
        replace(data["day"], format="%td", label="Day"),
        replace(data["at"], format="%tc"),
        replace(data["c"], value_label="five"),
    )
    stata.session.data = data = replace(data, value_labels={"five": {5.0: "V"}})
    stata.run("export parquet t\nimport parquet t, clear")
    assert described(stata.session.data) == described(data)
    table = pq.read_table(tmp_path / "t.parquet").to_pydict()
    assert (table["day"], table["c"]) == ([dt.date(1960, 1, 2), None], [5, None])


def test_parquet_from_elsewhere(stata, tmp_path):
    pq.write_table(pa.table({"id": [2**53 + 1, None], "ok": [True, None]}), tmp_path / "t.parquet")
    stata.run("import parquet t")
    assert stata.column("id").tolist() == ["9007199254740993", ""]
    np.testing.assert_array_equal(stata.column("ok"), [1, np.nan])
    pq.write_table(pa.table({"nested": [[1], [2]]}), tmp_path / "t.parquet")
    stata.fails("import parquet t, clear", 109, "column nested")


def test_spss(stata, tmp_path):
    frame = pd.DataFrame({"Sex": [1, 2, 9], "day": [dt.date(1960, 1, 2)] * 3, "s": ["é", "", "c"]})
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "t.sav"),
        column_labels={"Sex": "Sex of head"},
        variable_value_labels={"Sex": {1: "male", 2: "female", 2.5: "neither"}},
        missing_ranges={"Sex": [9]},
    )
    assert stata.run("import spss t, case(lower)") == "(3 vars, 3 obs)\n"
    labels, (sex, day, text) = described(stata.session.data)
    assert labels == {"sex": {1: "male", 2: "female"}}
    assert sex == ("sex", "byte", "%8.0g", "Sex of head", "sex", [1, 2, MISSING])
    assert (day[2], day[5], text[5]) == ("%td", [1, 1, 1], ["é", "", "c"])
    assert stata.run("import spss s if Sex == 1 using t, clear") == "(1 var, 1 obs)\n"
    (tmp_path / "t.sav").write_bytes((tmp_path / "t.sav").read_bytes()[:-30])
    stata.fails("import spss t, clear", 610, "could not be read")


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport(stata, tmp_path, version):
    frame = pd.DataFrame({"x": [0.5, np.nan], "s": ["a", "b"]})
    pyreadstat.write_xport(frame, str(tmp_path / "t.xpt"), file_format_version=version)
    stata.run(f"import sasxport{version} t.xpt")
    np.testing.assert_array_equal(stata.column("x"), [0.5, np.nan])
    assert stata.column("s").tolist() == ["a", "b"]


@pytest.mark.parametrize("kind", ["parquet", "spss", "sas", "sasxport5", "excel"])
def test_a_file_of_another_kind_is_refused(stata, tmp_path, kind):
    (tmp_path / "t.bin").write_text("a,b\n1,2\n" * 50)
    stata.fails(f"import {kind} t.bin", 610, "t.bin")
