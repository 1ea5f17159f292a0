"""The one place where a text file's bytes become text."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from stata_cf import limits
from stata_cf.errors import StataError

NOT_UTF8_NOTE = "text that is not UTF-8 was read as Windows-1252; see encoding()"
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SIGNATURES = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office document",
    b"<stata_dta>": "a Stata dataset",
    b"PAR1\x15": "a Parquet file",
    b"$FL2@(#)": "an SPSS file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "in Rich Text Format",
}
# Latin-1, but with the letters and punctuation that Windows puts in the control range.
_WINDOWS_1252 = "".join(bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(256))
_COMMENT = re.compile(r"^[ \t]*\*.*|(?<!\S)//.*|/\*(?s:.*?)(?:\*/|\Z)", re.MULTILINE)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def require_file(path: Path) -> Path:
    if not path.is_file():
        raise StataError(601, f"file {path.name} not found")
    return path


def decode_windows_1252(raw: bytes) -> str:
    return codecs.charmap_decode(raw, "strict", _WINDOWS_1252)[0]  # type: ignore[arg-type]


def decode_unmarked(raw: bytes) -> str:
    """Text whose encoding is not recorded: UTF-8 if it is valid as such, else Windows-1252."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return decode_windows_1252(raw)


def split_cut_letter(raw: bytes, encoding: str = "utf-8") -> tuple[str, bytes] | None:
    """The text, and the bytes of a last letter that was cut short; None if it has other faults."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        return decoder.decode(raw), decoder.getstate()[0]
    except UnicodeError:
        return None


def read_text(path: Path, encoding: str = "") -> str:
    """A file's text, with every kind of line ending as a newline."""
    return read_text_and_notes(path, encoding)[0]


def read_text_and_notes(
    path: Path, encoding: str = "", rtf_allowed: bool = False, commands: bool = False
) -> tuple[str, list[str]]:
    """With a note if the encoding had to be guessed. `commands` may have zeros in comments."""
    return _text_and_notes(_read(path, rtf_allowed), path, encoding, commands)


def read_utf8_and_notes(path: Path, encoding: str = "") -> tuple[bytes, list[str]]:
    """The same text as UTF-8. A long file that needs no change is not copied."""
    raw = _read(path, rtf_allowed=False)
    if not encoding and raw.isascii() and not any(code in raw for code in b"\0\r\x1a"):
        return raw, []
    text, notes = _text_and_notes(raw, path, encoding, commands=False)
    del raw
    return text.encode(errors="replace"), notes


def _read(path: Path, rtf_allowed: bool) -> bytes:
    limits.require_memory(4 * require_file(path).stat().st_size, f"file {path.name}")
    raw = path.read_bytes()
    for signature, kind in _SIGNATURES.items():
        if raw.startswith(signature) and not (rtf_allowed and signature == b"{\\rtf"):
            raise StataError(610, f"file {path.name} is not plain text: it is {kind}")
    return raw


def _text_and_notes(raw: bytes, path: Path, encoding: str, commands: bool) -> tuple[str, list[str]]:
    encoding = _marked_encoding(raw) or codec_name(encoding) or _wide_encoding(raw)
    text, notes = (_decode_as(raw, encoding, path), []) if encoding else _decode_narrow(raw)
    # DOS programs end a file with Ctrl-Z, and some pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if commands and "\0" in text:
        text = _COMMENT.sub(lambda found: found[0].replace("\0", " "), _with_newlines(text))
    if "\0" in text:
        raise StataError(610, f"file {path.name} is not plain text: it holds binary zeros")
    return _with_newlines(text), notes


def streamed_lines(stream: Iterable[bytes]) -> Iterator[str]:
    """The lines of a pipe, each as soon as it arrives, in any form that a file may have."""
    pieces = iter(stream)
    for number, raw in enumerate(pieces):
        wide = "" if number else _marked_encoding(raw) or _wide_encoding(raw)
        if wide in ("", "utf-8"):
            text = decode_unmarked(raw.removeprefix(codecs.BOM_UTF8))
        else:
            # A line-feed byte may be half of any wide character, so the rest is read whole.
            text = (raw + b"".join(pieces)).decode(wide, "replace").lstrip("\ufeff")
        yield from _with_newlines(text.rstrip("\x1a")).removesuffix("\n").split("\n")


def _with_newlines(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end each bring their byte-order mark.
    return text.replace("\n\ufeff", "\n")


def codec_name(typed: str) -> str:
    """Python's name for an encoding that a user typed; empty if none was."""
    try:
        if typed:
            "a".encode(typed)
        return typed and codecs.lookup(typed).name
    except (LookupError, ValueError):
        raise StataError(198, f"encoding {typed} is not known") from None


def _marked_encoding(raw: bytes) -> str:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), "")


def _wide_encoding(raw: bytes) -> str:
    """UTF-16 without a mark shows itself by a zero in each digit, blank and line end."""
    start = raw[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 16 <= len(start) or min(even, odd) * 4 > max(even, odd):
        return ""
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_as(raw: bytes, encoding: str, path: Path) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise StataError(610, f"file {path.name} is not valid {encoding} at line {line}") from None


def _decode_narrow(raw: bytes) -> tuple[str, list[str]]:
    try:
        return raw.decode(), []
    except UnicodeDecodeError:
        if not _UTF8_SEQUENCE.search(raw):
            return decode_windows_1252(raw), [NOT_UTF8_NOTE]
    # Text pasted together from two sources: UTF-8 with some stray bytes, or mostly legacy lines.
    text = raw.decode(errors="surrogateescape")
    if len(_STRAY_BYTE.findall(text)) <= len(_UTF8_SEQUENCE.findall(raw)):
        text = _STRAY_BYTE.sub(lambda stray: _WINDOWS_1252[ord(stray[0]) & 0xFF], text)
    else:
        text = "".join(map(decode_unmarked, raw.splitlines(keepends=True)))
    return text, [NOT_UTF8_NOTE]
