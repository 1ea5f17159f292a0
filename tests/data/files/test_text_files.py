import pytest

from stata_cf.data.text_files import read_text
from stata_cf.errors import StataError

TEXT = 'display "café – 5 €"\ncount\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, ending):
    (tmp_path / "a.do").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a.do") == TEXT


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a.do").write_bytes("Zürich São ".encode() + b"caf\xe9")
    assert read_text(tmp_path / "a.do") == "Zürich São café"


@pytest.mark.parametrize(
    "raw, encoding, cause",
    [
        (b"PK\x03\x04rest", "", "Excel"),
        (b"abc\0\0def", "", "binary"),
        (b"a\n\xe9\n", "utf-8", "line 2"),
        (b"a", "rot13", "not known"),
    ],
)
def test_refusals_name_the_cause(tmp_path, raw, encoding, cause):
    (tmp_path / "a").write_bytes(raw)
    with pytest.raises(StataError, match=cause):
        read_text(tmp_path / "a", encoding)
