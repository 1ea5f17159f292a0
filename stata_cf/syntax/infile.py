"""What `infile` is told of a file: a list of variables, or a dictionary."""

import re
from dataclasses import dataclass, field

from stata_cf import limits
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.raw_text import Field, Placed
from stata_cf.data.names import is_name
from stata_cf.data.storage import is_storage_type, is_string_type
from stata_cf.errors import StataError
from stata_cf.syntax.varlist import parse_new_names
from stata_cf.syntax.words import unquote

_LISTED = re.compile(r"_skip\b(?:\((\d{1,5})\))?|(\w+)\s*\(([^()]*)\)|([^\s:]+)(?::(\w+))?|\S")
_OPENING = re.compile(
    r'(?:\s*\*.*\n)*\s*(?:infile\s+)?dictionary(?:\s+using\s+("[^"]*"|[^\s{]+))?\s*\{'
)
_DIRECTIVE = re.compile(
    r"_(column|col|skip|newline|lines|line|firstlineoffile|first)\b"
    r"(?:\s*\(\s*(\d{1,7})\s*\))?"
)
_ENTRY = re.compile(
    r"(?:(?P<storage>byte|int|long|float|double|strL|str\d+)\s+)?(?P<name>\w+)"
    r"(?:\s*:\s*(?P<codes>\w+))?"
    r"(?:\s*%(?P<width>\d{0,7})(?:\.(?P<decimals>\d\d?))?(?P<kind>[fgesS])\b)?"
    r"""(?:\s*(?P<label>`".*?"'|"[^"\n]*"))?"""
)
_FILLER = re.compile(r"(?:\s+|/\*(?s:.*?)\*/|(?:\*|//).*)*")


def _fields(names: str, storage: str, value_label: str) -> list[Field]:
    if value_label and (is_string_type(storage) or not is_name(value_label)):
        raise StataError(181, f"{names} may not have the value label {value_label}")
    declared = parse_new_names(Dataset(), names)
    return [Field(name, own or storage, value_label) for name, own in declared]


def _require_distinct(fields: list[Field]) -> None:
    if not fields:
        raise StataError(102, "too few variables specified")
    if len(fields) > limits.MAX_VARIABLES:
        raise StataError(900, f"no room for more than {limits.MAX_VARIABLES:,} variables")
    if len({each.name for each in fields}) < len(fields):
        raise StataError(110, "a new variable is named twice")


def parse_field_list(text: str, default_type: str) -> list[Field | None]:
    """`str9 name sex:codes _skip(2) int(a b) x1-x3`; None is a value to pass over."""
    fields: list[Field | None] = []
    storage = ""
    for item in _LISTED.finditer(re.sub(r"\s*([-:])\s*", r"\1", text)):
        skipped, shared, group, word, value_label = item.groups("")
        if not storage and is_storage_type(item[0]):
            storage = item[0]
            continue
        if word:
            fields += _fields(word, storage or default_type, value_label)
        elif not storage and is_storage_type(shared):
            fields += parse_field_list(group, shared)
        elif not storage and re.match(r"_skip\b", item[0]):
            fields += [None] * int(skipped or 1)
        else:
            raise StataError(198, f"invalid syntax: {item[0]} in the list of variables")
        storage = ""
    if storage:
        raise StataError(198, f"invalid syntax: no variable name follows {storage}")
    _require_distinct([each for each in fields if each])
    return fields


@dataclass
class Dictionary:
    # The file of data that it names; without one, the data are the text after it.
    using: str
    rest: str = ""
    fields: list[Placed] = field(default_factory=list)
    first_line: int = 1
    height: int = 1


def parse_dictionary(text: str, default_type: str) -> Dictionary:
    if not (opening := _OPENING.match(text)):
        raise StataError(
            613, "file does not contain a dictionary; for plain data name the variables"
        )
    found, position = Dictionary(unquote(opening[1] or "")), opening.end()
    line, skip = 0, 0
    column: int | None = 0
    while True:
        position = filler.end() if (filler := _FILLER.match(text, position)) else position
        if text.startswith("}", position):
            break
        if match := _DIRECTIVE.match(text, position):
            word, number = match[1], int(match[2] or 1)
            if word != "skip" and (number < 1 or not (match[2] or word == "newline")):
                raise StataError(198, f"_{word}() in the dictionary takes a positive number")
            if word == "skip":
                skip += number
            elif word.startswith("col"):
                column, skip = number - 1, 0
            elif word.startswith("first"):
                found.first_line = number
            elif word == "lines":
                found.height = max(found.height, number)
            else:
                line, column, skip = number - 1 if word == "line" else line + number, 0, 0
                found.height = max(found.height, line + 1)
        elif (match := _ENTRY.match(text, position)) and not text.startswith("(", match.end()):
            entry, width = _entry(match, default_type), int(match["width"] or 0)
            found.fields.append(Placed(entry, line, column, skip, width, match["kind"] == "S"))
            column, skip = None, 0
        else:
            shown = text[position : position + 40].partition("\n")[0] or "no closing brace"
            number = text.count("\n", 0, position) + 1
            raise StataError(198, f"line {number} of the dictionary cannot be read: {shown}")
        position = match.end()
    _require_distinct([placed.field for placed in found.fields])
    found.rest = text[position:].partition("\n")[2]
    return found


def _entry(match: re.Match[str], default_type: str) -> Field:
    name, storage = match["name"], match["storage"] or default_type
    if not is_storage_type(storage):
        raise StataError(198, f"{storage} in the dictionary is not a storage type")
    if match["kind"] and (match["kind"] in "sS") != is_string_type(storage):
        raise StataError(109, f"type mismatch: the format of {name} does not read a {storage}")
    value_label = _fields(name, storage, match["codes"] or "")[0].value_label
    label, decimals = unquote(match["label"] or ""), int(match["decimals"] or 0)
    return Field(name, storage, value_label, label, decimals)
