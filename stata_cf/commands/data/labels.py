"""label and its subcommands."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

from stata_cf.data.conversion import with_value_label
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import macro_text
from stata_cf.data.missing import MISSING
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.tokens import next_token
from stata_cf.syntax.words import first_word, unquote

_MAX_LABEL_LENGTH = 80
_VALUE = re.compile(r'\s*([^\s"`]+)')


def attach_label(data: Dataset, variable: Variable, label: str) -> Variable:
    """With a value label, and a %g format widened to fit the longest text."""
    longest = max(map(len, data.value_labels.get(label, {}).values()), default=0)
    general = re.fullmatch(r"(%-?)(\d+)(\.0g)", variable.format)
    if general and longest > int(general[2]):
        variable = replace(variable, format=f"{general[1]}{min(longest, 244)}{general[3]}")
    return replace(variable, value_label=label)


def _label_text(session: Session, typed: str) -> str:
    text = unquote(typed)
    if text == typed.strip() and text.startswith('"'):
        raise StataError(198, "invalid syntax: the label must be one quoted string")
    if len(text) > _MAX_LABEL_LENGTH:
        session.out.line(f"note: label truncated to {_MAX_LABEL_LENGTH} characters")
    return text[:_MAX_LABEL_LENGTH]


def _entries(text: str) -> list[str]:
    """Values and labels in turn. A value may touch the quote that follows it: 1"Yes"."""
    entries: list[str] = []
    while text.strip():
        value = _VALUE.match(text) if len(entries) % 2 == 0 else None
        word, text = (value[1], text[value.end() :]) if value else next_token(text)[:2]
        entries.append(word)
    return entries


def _existing(data: Dataset, text: str) -> list[str]:
    names = []
    for word in text.split():
        found = [n for n in data.value_labels if word == "_all" or fnmatchcase(n, word)]
        if not found and word != "_all":
            raise StataError(111, f"value label {word} not found")
        names += found
    return names


@command(
    "LAbel VARiable",
    usage='varname ["label"]',
    layout="raw",
    example='bcuse card, clear\nlabel variable educ "Years of schooling"',
)
def label_variable(session: Session, call: Call) -> None:
    """Describe a variable in up to 80 characters; without a text, remove its label."""
    name = re.split(r'[\s"`]', call.text, maxsplit=1)[0]
    variable = call.variable(name)
    label = _label_text(session, call.text[len(name) :])
    session.data = session.data.update(replace(variable, label=label))


@command(
    "LAbel DAta",
    usage='["label"]',
    layout="raw",
    example='bcuse card, clear\nlabel data "Young men in 1976"',
)
def label_data(session: Session, call: Call) -> None:
    """Describe the dataset in up to 80 characters."""
    session.data = replace(session.data, label=_label_text(session, call.text), changed=True)


@command(
    "LAbel DEfine",
    usage='lblname # "label" [# "label" ...]',
    options="Add MODify replace NOFIX",
    example='label define yesno 0 "No" 1 "Yes"',
)
def label_define(session: Session, call: Call) -> None:
    """Define a value label: texts for integers and for .a to .z.

    Options:
      add      Add values to an existing label
      modify   Add values, or change those that it has
      replace  Overwrite a label of that name
      nofix    Do not widen display formats to fit the labels
    """
    name, text = first_word(call.body)
    entries = _entries(text)
    data, options = session.data, call.options
    if not name or len(entries) % 2:
        raise StataError(198, "invalid syntax: each value needs one label")
    extending = "add" in options or "modify" in options
    if extending:
        options.forbid("replace", "with add or modify")
    if require_variable_name(name) in data.value_labels and not (extending or "replace" in options):
        raise StataError(110, f"label {name} already defined")
    labels = dict(data.value_labels.get(name, {})) if extending else {}
    for typed, text in zip(entries[::2], entries[1::2], strict=True):
        value = read_number(typed)
        if value is None or not (value > MISSING or (value % 1 == 0 and abs(value) < 2**31)):
            raise StataError(198, f"may not label {typed}")
        if labels.get(value, text) != text and "modify" not in options and extending:
            raise StataError(180, "invalid attempt to modify label")
        labels[value] = text
    data = with_value_label(data, name, {v: labels[v] for v in sorted(labels) if labels[v]})
    if "nofix" not in options:
        users = (v for v in data.variables.values() if v.value_label == name)
        data = data.update(*(attach_label(data, variable, name) for variable in users))
    session.data = data


@command(
    "LAbel VALues",
    usage="varlist [lblname | .]",
    options="NOFIX",
    example='bcuse card, clear\nlabel define yesno 0 "No" 1 "Yes"\nlabel values south yesno',
)
def label_values(session: Session, call: Call) -> None:
    """Attach a value label to variables, or with a dot detach it.

    Options:
      nofix  Do not widen display formats to fit the labels
    """
    varlist, label = (*call.body.rsplit(maxsplit=1), ".", ".")[:2] if call.body else ("", ".")
    label = "" if label == "." else require_variable_name(label)
    for variable in call.variables(varlist):
        if variable.is_string:
            raise StataError(181, f"may not label strings: {variable.name}")
        fitted = attach_label(session.data, variable, label)
        fitted = replace(fitted, format=variable.format) if "nofix" in call.options else fitted
        session.data = session.data.update(fitted)


@command(
    "LAbel List", usage="[lblnames]", example='label define yesno 0 "No" 1 "Yes"\nlabel list yesno'
)
def label_list(session: Session, call: Call) -> None:
    """Show value labels. r() describes the last."""
    for name in _existing(session.data, call.body or "_all"):
        labels = session.data.value_labels[name]
        entries = (f"{macro_text(value):>12} {labels[value]}" for value in sorted(labels))
        session.out.lines([f"{name}:", *entries])
        numbers = [value for value in labels if value < MISSING]
        session.r = {
            "k": float(len(labels)),
            "hasemiss": float(len(numbers) < len(labels)),
            "max": max(numbers, default=MISSING),
            "min": min(numbers, default=MISSING),
        }


@command("LAbel DIr", example="label dir")
def label_dir(session: Session, call: Call) -> None:
    """List the names of the value labels, and store them in r(names)."""
    session.out.lines(session.data.value_labels)
    session.r = {"names": " ".join(session.data.value_labels)}


@command(
    "LAbel drop",
    usage="lblnames | _all",
    example='label define yesno 0 "No" 1 "Yes"\nlabel drop yesno',
)
def label_drop(session: Session, call: Call) -> None:
    """Remove value labels."""
    if not call.body:
        raise StataError(198, "invalid syntax: name the value labels, or _all")
    data, unwanted = session.data, _existing(session.data, call.body)
    kept = {name: labels for name, labels in data.value_labels.items() if name not in unwanted}
    session.data = replace(data, value_labels=kept, changed=data.changed or bool(unwanted))


@command(
    "LAbel copy",
    usage="lblname newname",
    options="replace",
    example='label define yesno 0 "No" 1 "Yes"\nlabel copy yesno answer',
)
def label_copy(session: Session, call: Call) -> None:
    """Copy a value label under another name.

    Options:
      replace  Overwrite a label of that name
    """
    data, names = session.data, call.body.split()
    if len(names) != 2:
        raise StataError(198, "invalid syntax: use label copy lblname newname")
    if names[0] not in data.value_labels:
        raise StataError(111, f"value label {names[0]} not found")
    if require_variable_name(names[1]) in data.value_labels and "replace" not in call.options:
        raise StataError(110, f"label {names[1]} already defined")
    session.data = with_value_label(data, names[1], dict(data.value_labels[names[0]]))
