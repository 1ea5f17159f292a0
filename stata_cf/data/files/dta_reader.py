"""Reading .dta files of releases 102 to 119."""

from dataclasses import replace
from io import BufferedReader
from itertools import takewhile
from pathlib import Path
from typing import Literal

import numpy as np

from stata_cf import limits
from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import parse_format
from stata_cf.data.files import dta_columns
from stata_cf.data.files.dta_layout import RELEASES, STRL_TEXT, TAGGED_START, Layout
from stata_cf.data.files.dta_text import TextDecoder
from stata_cf.data.files.naming import legal_names
from stata_cf.data.text_files import require_file
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

# Rows are split into columns a block at a time, so that each block stays in the CPU's cache.
_BLOCK_BYTES = 2**19


def read_dta(path: Path, shown_as: str = "", decoder: TextDecoder | None = None) -> Dataset:
    """`shown_as` names the file in messages, if its path would mean nothing to the user."""
    with require_file(path).open("rb") as file:
        name = shown_as or path.name
        return _Reader(file, path.stat().st_size, name, decoder or TextDecoder()).dataset()


class _Reader:
    def __init__(self, file: BufferedReader, size: int, name: str, decoder: TextDecoder) -> None:
        self.file, self.size, self.name, self.decoder = file, size, name, decoder
        self.order: Literal["little", "big"] = "little"
        self.layout = Layout(118)

    def corrupt(self, problem: str) -> StataError:
        return StataError(688, f"file {self.name} is corrupt: {problem}")

    def require(self, n_bytes: int) -> None:
        """Checked before any allocation, since a damaged count can be enormous."""
        if n_bytes > self.size - self.file.tell():
            raise StataError(
                612,
                f"unexpected end of file: {self.name} is truncated or corrupt; "
                f"it stops after {self.size:,} bytes",
            )

    def take(self, n_bytes: int) -> bytes:
        self.require(n_bytes)
        return self.file.read(n_bytes)

    def integer(self, width: int) -> int:
        return int.from_bytes(self.take(width), self.order)

    def dtype(self, code: str) -> np.dtype:
        return np.dtype(code).newbyteorder("<" if self.order == "little" else ">")

    def integers(self, count: int, width: int) -> list[int]:
        return np.frombuffer(self.take(count * width), self.dtype(f"u{width}")).tolist()

    def text(self, width: int) -> str:
        return self.decoder.field(self.take(width))

    def texts(self, section: str, count: int, width: int) -> list[str]:
        self.tag(f"<{section}>")
        texts = [self.text(width) for _ in range(count)]
        self.tag(f"</{section}>")
        return texts

    def tag(self, expected: str) -> None:
        """Releases before 117 have the same sections in the same order, without the tags."""
        if self.layout.tagged and self.take(len(expected)) != expected.encode():
            raise self.corrupt(f"{expected} is not where it should be")

    def next_is(self, marker: bytes) -> bool:
        if self.take(len(marker)) == marker:
            return True
        self.file.seek(-len(marker), 1)
        return False

    def dataset(self) -> Dataset:
        start = self.file.read(len(TAGGED_START))
        self.file.seek(0)
        tagged = bool(start) and TAGGED_START.startswith(start)
        n_variables, data = self.tagged_header() if tagged else self.plain_header(start)
        if n_variables > limits.MAX_VARIABLES or data.n_rows > limits.MAX_OBSERVATIONS:
            raise self.corrupt(f"it claims {n_variables:,} variables and {data.n_rows:,} rows")
        layout = self.layout
        storages = self.storages(n_variables)
        names = self.texts("varnames", n_variables, layout.name)
        if len(set(names)) < n_variables or "" in names:
            raise self.corrupt("a variable name is empty or repeated")
        sort_keys = self.sort_keys(n_variables)
        formats = self.texts("formats", n_variables, layout.format)
        label_names = self.texts("value_label_names", n_variables, layout.name)
        labels = self.texts("variable_labels", n_variables, layout.label)
        characteristics = self.characteristics()
        columns = self.columns(storages, data.n_rows)
        variables = [
            Variable(
                name,
                storage,
                stored,
                usable_format(formats[i], storage),
                labels[i],
                label_names[i],
                characteristics.get(names[i], {}),
            )
            for i, (name, (stored, storage)) in enumerate(
                zip(legal_names(names), columns, strict=True)
            )
        ]
        return replace(
            data,
            variables={variable.name: variable for variable in variables},
            value_labels=self.value_labels(),
            characteristics=characteristics.get("_dta", {}),
            sorted_by=_true_order([variables[key] for key in sort_keys]),
        )

    def tagged_header(self) -> tuple[int, Dataset]:
        self.tag("<stata_dta><header><release>")
        release = self.take(3).decode("latin-1")
        if release not in ("117", "118", "119"):
            raise StataError(
                610, f"file {self.name} has .dta format {release}; formats 102 to 119 can be read"
            )
        self.layout = layout = Layout(int(release))
        self.decoder.declared_utf8 = layout.release >= 118
        self.tag("</release><byteorder>")
        if (order := self.take(3)) not in (b"LSF", b"MSF"):
            raise self.corrupt("its byte order is unknown")
        self.order = "little" if order == b"LSF" else "big"
        self.tag("</byteorder><K>")
        n_variables = self.integer(layout.variable_number)
        self.tag("</K><N>")
        n_rows = self.integer(layout.row_number)
        self.tag("</N><label>")
        label = self.text(self.integer(1 if layout.release == 117 else 2))
        self.tag("</label><timestamp>")
        timestamp = self.text(self.integer(1))
        self.tag("</timestamp></header><map>")
        self.take(14 * 8)
        self.tag("</map>")
        return n_variables, Dataset(n_rows=n_rows, label=label, timestamp=timestamp.strip())

    def plain_header(self, start: bytes) -> tuple[int, Dataset]:
        if len(start) < 3 or start[0] not in RELEASES[:-3] or start[1] > 2 or start[2] != 1:
            raise StataError(610, f"file {self.name} not Stata format")
        self.layout, self.order = Layout(start[0]), "big" if start[1] == 1 else "little"
        self.take(4)
        n_variables, n_rows = self.integer(2), self.integer(self.layout.row_number)
        label = self.text(self.layout.label)
        timestamp = self.text(18) if self.layout.release > 104 else ""
        return n_variables, Dataset(n_rows=n_rows, label=label, timestamp=timestamp.strip())

    def storages(self, count: int) -> list[str]:
        self.tag("<variable_types>")
        codes = self.integers(count, 2 if self.layout.tagged else 1)
        self.tag("</variable_types>")
        storages = [storage for code in codes if (storage := self.layout.storage(code))]
        if len(storages) < count:
            raise self.corrupt("a variable has an unknown storage type")
        return storages

    def sort_keys(self, count: int) -> list[int]:
        self.tag("<sortlist>")
        numbers = self.integers(count + 1, self.layout.variable_number)
        self.tag("</sortlist>")
        return [number - 1 for number in takewhile(lambda n: 0 < n <= count, numbers)]

    def characteristics(self) -> dict[str, dict[str, str]]:
        found: dict[str, dict[str, str]] = {}
        layout, width = self.layout, self.layout.name
        self.tag("<characteristics>")
        while layout.release > 104:
            kind = int(self.next_is(b"<ch>")) if layout.tagged else self.integer(1)
            if layout.tagged and not kind:
                break
            entry = self.take(self.integer(4 if layout.release >= 110 else 2))
            if not kind:
                break
            self.tag("</ch>")
            if kind == 1 and len(entry) > 2 * width:
                owner, key = (
                    self.decoder.field(entry[:width]),
                    self.decoder.field(entry[width : 2 * width]),
                )
                found.setdefault(owner, {})[key] = self.decoder.field(entry[2 * width :])
        self.tag("</characteristics>")
        return found

    def columns(self, storages: list[str], n_rows: int) -> list[tuple[Array, str]]:
        self.tag("<data>")
        raw = self.raw_columns(storages, n_rows) if storages else []
        self.tag("</data><strls>")
        strls = self.strls() if self.layout.tagged else {}
        self.tag("</strls>")
        columns = []
        for column, storage in zip(raw, storages, strict=True):
            if storage == "strL":
                columns.append((self.strl_column(column, strls), storage))
            elif types.is_string_type(storage):
                columns.append(dta_columns.text_column(column, storage, self.decoder))
            else:
                columns.append(dta_columns.numeric_column(column, storage, self.layout.release))
        return columns

    def raw_columns(self, storages: list[str], n_rows: int) -> list[Array]:
        codes = [
            types.DTYPES[s].str if s in types.DTYPES else "u8" if s == "strL" else f"S{s[3:]}"
            for s in storages
        ]
        record = np.dtype([(f"f{i}", self.dtype(code)) for i, code in enumerate(codes)])
        self.require(n_rows * record.itemsize)
        limits.require_memory(n_rows * record.itemsize, f"file {self.name}")
        columns = [np.empty(n_rows, code) for code in codes]
        step = max(_BLOCK_BYTES // record.itemsize, 1024)
        for start in range(0, n_rows, step):
            block = np.frombuffer(self.take(min(step, n_rows - start) * record.itemsize), record)
            for i, column in enumerate(columns):
                column[start : start + step] = block[f"f{i}"]
        return columns

    def strls(self) -> dict[int, str]:
        """Each long string, under the 8-byte number by which the rows refer to it."""
        texts, bits = {0: ""}, 8 * self.layout.strl_variable
        while self.next_is(b"GSO"):
            variable, row = self.integer(4), self.integer(self.layout.row_number)
            kind = self.integer(1)
            raw = self.take(self.integer(4))
            key = row << bits | variable if self.order == "little" else variable << 64 - bits | row
            texts[key] = self.decoder.field(raw) if kind == STRL_TEXT else self.decoder.whole(raw)
        return texts

    def strl_column(self, references: Array, strls: dict[int, str]) -> Array:
        try:
            return text_array(map(strls.__getitem__, references.tolist()))
        except KeyError:
            raise self.corrupt("a strL value is absent") from None

    def value_labels(self) -> dict[str, dict[float, str]]:
        found, layout = {}, self.layout
        self.tag("<value_labels>")
        while self.next_is(b"<lbl>") if layout.tagged else self.file.tell() < self.size:
            if layout.release < 108:
                count, name = self.integer(2), self.text(10)
                codes = np.frombuffer(self.take(2 * count), self.dtype("i2")).tolist()
                found[name] = {float(code): self.text(8) for code in codes}
                continue
            length, name = self.integer(4), self.text(layout.name + 3)
            found[name] = self.label_table(length)
            self.tag("</lbl>")
        self.tag("</value_labels></stata_dta>")
        return found

    def label_table(self, length: int) -> dict[float, str]:
        count, text_length = self.integer(4), self.integer(4)
        if length != 8 + 8 * count + text_length:
            raise self.corrupt("a value label's length is wrong")
        offsets = self.integers(count, 4)
        codes = types.decode(np.frombuffer(self.take(4 * count), self.dtype("i4")), "long")
        texts = self.take(text_length) + b"\0"
        if any(offset > text_length for offset in offsets):
            raise self.corrupt("a value label's text is absent")
        return {
            code: self.decoder.field(texts[offset : texts.index(0, offset)])
            for code, offset in zip(codes.tolist(), offsets, strict=True)
        }


def usable_format(display: str, storage: str) -> str:
    """The display format if it can show this type, and otherwise the type's default."""
    try:
        suits = (parse_format(display).kind == "s") == types.is_string_type(storage)
    except StataError:
        suits = False
    return display if suits else types.default_format(storage)


def _true_order(keys: list[Variable]) -> tuple[str, ...]:
    """The leading sort keys that the rows really follow: `by` and `merge` rely on them."""
    tied: Array | bool = True
    for count, key in enumerate(keys):
        earlier, later = key.stored[:-1], key.stored[1:]
        if np.any(tied & (later < earlier)):
            keys = keys[:count]
            break
        tied = tied & (later == earlier)
    return tuple(dict.fromkeys(key.name for key in keys))
