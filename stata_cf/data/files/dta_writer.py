"""Writing .dta files of release 118, of 119 when it has too many variables, or of 114 to 117."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.dta_layout import STRL_BINARY, STRL_TEXT, WIDEST_UNTAGGED, Layout
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_MOST_VARIABLES_IN_118 = 32_767
_BLOCK_BYTES = 2**19
_LONGEST_LABEL = 80
# The entry of each strL, under its row and variable.
_LongTexts = dict[tuple[int, int], bytes]
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


def timestamp_now() -> str:
    """As a .dta file records it, with an English month whatever the locale."""
    now = datetime.now()
    return f"{now.day} {_MONTHS[3 * now.month - 3 : 3 * now.month]} {now:%Y %H:%M}"


def write_dta(data: Dataset, path: Path, release: int = 118) -> None:
    """Write straight to `path`; `atomic_output` makes that safe for a user's file."""
    if len(data.variables) > _MOST_VARIABLES_IN_118:
        if release < 118:
            raise StataError(459, f"format {release} holds {_MOST_VARIABLES_IN_118:,} variables")
        release = 119
    layout = Layout(release)
    variables = list(data.variables.values())
    strls: _LongTexts = {}
    storages, columns = [], []
    for number, variable in enumerate(variables, 1):
        storage, column = _stored_form(variable, number, layout, strls)
        storages.append(storage)
        columns.append(column)
    codes = [layout.code(storage) for storage in storages]
    keys = [data.names.index(name) + 1 for name in data.sorted_by]
    keys += [0] * (len(variables) + 1 - len(keys))
    sections = {
        "variable_types": [np.array(codes, "<u2" if layout.tagged else "u1").tobytes()],
        "varnames": [_field(v.name, layout.name) for v in variables],
        "sortlist": [np.array(keys, f"<u{layout.variable_number}").tobytes()],
        "formats": [_field(v.format, layout.format) for v in variables],
        "value_label_names": [_field(v.value_label, layout.name) for v in variables],
        "variable_labels": [_label(v.label, layout).ljust(layout.label, b"\0") for v in variables],
        "characteristics": _characteristics(data, layout),
        "data": _records(columns, data.n_rows),
        # The format demands this order, and ReadStat finds a text by bisection.
        "strls": [strls[place] for place in sorted(strls)],
        "value_labels": [_label_table(*item, layout) for item in data.value_labels.items()],
    }
    with path.open("wb") as file:
        file.write(_header(data, layout))
        if not layout.tagged:
            for pieces in sections.values():
                file.writelines(pieces)
            return
        offsets = [0, file.tell()]
        _write_map(file, [0] * 14)
        for tag, pieces in sections.items():
            offsets.append(file.tell())
            file.write(f"<{tag}>".encode())
            file.writelines(pieces)
            file.write(f"</{tag}>".encode())
        offsets.append(file.tell())
        file.write(b"</stata_dta>")
        offsets.append(file.tell())
        file.seek(offsets[1])
        _write_map(file, offsets)


def _write_map(file: BinaryIO, offsets: Sequence[int]) -> None:
    file.write(b"<map>" + struct.pack("<14Q", *offsets) + b"</map>")


def _utf8(text: str) -> bytes:
    return text.encode(errors="replace")


def _field(text: str, width: int) -> bytes:
    if len(raw := _utf8(text)) >= width:
        raise StataError(
            459, f"{text} is too long for this .dta format, which allows {width - 1} bytes"
        )
    return raw.ljust(width, b"\0")


def _label(text: str, layout: Layout) -> bytes:
    """Older releases count bytes, so the cut must fall between letters."""
    return _utf8(text[:_LONGEST_LABEL])[: layout.label - 1].decode(errors="ignore").encode()


def _header(data: Dataset, layout: Layout) -> bytes:
    label, timestamp = _label(data.label, layout), timestamp_now().rjust(17).encode()
    if not layout.tagged:
        sizes = len(data.variables), data.n_rows
        return struct.pack("<4BHI81s18s", layout.release, 2, 1, 0, *sizes, label, timestamp)
    label_length = len(label).to_bytes(1 if layout.release == 117 else 2, "little")
    return b"".join(
        [
            b"<stata_dta><header><release>%d</release><byteorder>LSF</byteorder>" % layout.release,
            b"<K>%b</K>" % len(data.variables).to_bytes(layout.variable_number, "little"),
            b"<N>%b</N>" % data.n_rows.to_bytes(layout.row_number, "little"),
            b"<label>%b%b</label>" % (label_length, label),
            b"<timestamp>%c%b</timestamp></header>" % (len(timestamp), timestamp),
        ]
    )


def _stored_form(
    variable: Variable, number: int, layout: Layout, strls: _LongTexts
) -> tuple[str, Array]:
    """The type and column to write. A strL's texts go to `strls`, each distinct one once."""
    if not variable.is_string:
        return variable.storage, variable.stored
    texts = variable.stored.tolist()
    encoded = {text: _utf8(text) for text in set(texts)}
    # Only a strL can hold a binary zero.
    binary = any(0 in raw for raw in encoded.values())
    needed = "strL" if binary else types.smallest_string_type(variable.stored)
    storage = types.common_type(variable.storage, needed)
    if not layout.tagged and (storage == "strL" or types.byte_width(storage) > WIDEST_UNTAGGED):
        storage = needed
        if storage == "strL" or types.byte_width(storage) > WIDEST_UNTAGGED:
            raise StataError(
                459,
                f"{variable.name} has text that is binary or over {WIDEST_UNTAGGED} bytes long, "
                "which Stata 12 and earlier cannot hold",
            )
    if storage != "strL":
        return storage, np.array([encoded[text] for text in texts], f"S{storage[3:]}")
    references = {"": 0}
    for row, text in enumerate(texts, 1):
        if text not in references:
            references[text] = row << 8 * layout.strl_variable | number
            raw = encoded[text]
            kind, raw = (STRL_BINARY, raw) if 0 in raw else (STRL_TEXT, raw + b"\0")
            heading = "<IQBI" if layout.release >= 118 else "<IIBI"
            strls[row, number] = b"GSO" + struct.pack(heading, number, row, kind, len(raw)) + raw
    return storage, np.array([references[text] for text in texts], np.uint64)


def _records(columns: Sequence[Array], n_rows: int) -> Iterator[bytes]:
    if not columns:
        return
    record = np.dtype([(f"f{i}", c.dtype.newbyteorder("<")) for i, c in enumerate(columns)])
    step = max(_BLOCK_BYTES // record.itemsize, 1024)
    for start in range(0, n_rows, step):
        block = np.empty(min(step, n_rows - start), record)
        for i, column in enumerate(columns):
            block[f"f{i}"] = column[start : start + step]
        yield block.tobytes()


def _characteristics(data: Dataset, layout: Layout) -> Iterator[bytes]:
    owners = [(v.name, v.characteristics) for v in data.variables.values()]
    for owner, characteristics in [("_dta", data.characteristics), *owners]:
        for key, text in characteristics.items():
            entry = _field(owner, layout.name) + _field(key, layout.name) + _utf8(text) + b"\0"
            entry = struct.pack("<I", len(entry)) + entry
            yield b"<ch>" + entry + b"</ch>" if layout.tagged else b"\1" + entry
    if not layout.tagged:
        yield bytes(5)


def _label_table(name: str, labels: Mapping[float, str], layout: Layout) -> bytes:
    values = np.array(sorted(labels), dtype=float)
    codes = types.encode(values, "long")
    if (types.decode(codes, "long") != values).any():
        raise StataError(459, f"value label {name} labels a value that is not a long integer")
    texts = [_utf8(labels[value]) + b"\0" for value in values.tolist()]
    ends = np.cumsum([0, *map(len, texts)]).astype("<u4")
    table = struct.pack("<II", len(texts), ends[-1]) + ends[:-1].tobytes()
    table += codes.astype("<i4").tobytes() + b"".join(texts)
    heading = struct.pack("<I", len(table)) + _field(name, layout.name) + bytes(3)
    return b"<lbl>" + heading + table + b"</lbl>" if layout.tagged else heading + table
