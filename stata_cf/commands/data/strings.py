"""Between text and numbers: encode, decode, destring, tostring and split."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.arguments import new_names
from stata_cf.commands.data.generate import add_generated, spread
from stata_cf.commands.data.labels import attach_label
from stata_cf.data.conversion import compressed, with_value_label
from stata_cf.data.display_format import number_texts
from stata_cf.data.keys import distinct
from stata_cf.data.missing import MISSING
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import words

_MAX_LABELS = 65_536
_DESTRING_OPTIONS = "Ignore(chars) force float percent dpcomma"


def _string_variable(call: Call) -> Variable:
    variable = call.variable()
    if not variable.is_string:
        raise StataError(107, f"not possible with numeric variable {variable.name}")
    return variable


@command(
    "ENcode",
    usage="varname [if] [in]",
    options="Generate(newvar) Label(name) NOExtend",
    example='bcuse card, clear\ngenerate region = cond(south, "Deep South", "Other states")\n'
    "encode region, generate(code)",
)
def encode(session: Session, call: Call) -> None:
    """Number a string variable's values in alphabetical order, and label the numbers.

    An existing value label keeps its codes and gains any new ones.

    Options:
      generate  The new variable
      label     The value label to use or extend
      noextend  Refuse a value that the label lacks
    """
    source, (name,), rows = _string_variable(call), new_names(call, "generate", 1), call.rows()
    label = require_variable_name(call.options.text("label", name))
    labels = dict(session.data.value_labels.get(label, {}))
    numbers = {text: value for value, text in sorted(labels.items(), reverse=True)} | {"": MISSING}
    levels, codes = distinct(source.values(rows))
    fresh = [text for text in levels if text not in numbers]
    if fresh and "noextend" in call.options:
        raise StataError(459, f'"{fresh[0]}" is not in value label {label}, and noextend was given')
    if len(labels) + len(fresh) > _MAX_LABELS:
        raise StataError(134, f"too many values: over {_MAX_LABELS:,}; use egen's group()")
    highest = max((value for value in labels if value < MISSING), default=0.0)
    added = {highest + number: text for number, text in enumerate(fresh, 1)}
    numbers |= {text: value for value, text in added.items()}
    values = np.array([numbers[text] for text in levels], dtype=float)[codes]
    data = with_value_label(session.data, label, labels | added)
    variable = Variable.of(name, spread(values, rows), "long", source.label)
    session.data = data.add(attach_label(data, replace(variable, format="%8.0g"), label))


@command(
    "DECode",
    usage="varname [if] [in]",
    options="Generate(newvar) MAXLength(#)",
    example='bcuse card, clear\nlabel define yesno 0 "No" 1 "Yes"\nlabel values south yesno\n'
    "decode south, generate(southern)",
)
def decode(session: Session, call: Call) -> None:
    """Make a string variable from value labels. A value without a label gives "".

    Options:
      generate   The new variable
      maxlength  Cut the text to this length
    """
    source, (name,), rows = call.variable(), new_names(call, "generate", 1), call.rows()
    if source.is_string:
        raise StataError(108, f"not possible with string variable {source.name}")
    if not (labels := session.data.labels_of(source.name)):
        raise StataError(182, f"{source.name} not labeled")
    longest = call.options.integer("maxlength", 32_000, 1, 32_000)
    levels, codes = distinct(source.values(rows))
    texts = text_array(labels.get(level, "")[:longest] for level in levels)[codes]
    session.data = session.data.add(Variable.of(name, spread(texts, rows), label=source.label))


def _targets(call: Call, variables: Sequence[Variable]) -> tuple[list[str], str]:
    """The names to store under, and which of generate and replace was asked for."""
    mode = call.options.one_of("generate replace")
    if not mode:
        raise StataError(198, "must specify either generate or replace option")
    if mode == "replace":
        return [variable.name for variable in variables], mode
    return new_names(call, "generate", len(variables)), mode


def _converted(old: Variable, new: Variable) -> Variable:
    return replace(new, label=old.label, characteristics=old.characteristics)


def _destring_one(session: Session, old: Variable, name: str, options: Options) -> None:
    mode, past = ("replace", "replaced") if name == old.name else ("generate", "generated")
    levels, codes = distinct(old.stored)
    used = set("".join(levels))
    percent = "percent" in options and "%" in used
    ignored = "".join(words(options.raw("ignore"))) + "%" * percent
    removed = [character for character in dict.fromkeys(ignored) if character in used]
    table = str.maketrans(",.", ".," if "dpcomma" in options else ",.")
    cleaned = (text.translate(dict.fromkeys(map(ord, removed))).strip() or "." for text in levels)
    numbers = [
        read_number(text if re.fullmatch(r"\.[a-z]?", text) else text.translate(table))
        for text in cleaned
    ]
    if None in numbers:
        other = "characters not specified in ignore()" if ignored else "nonnumeric characters"
        finding = f"contains {other}"
        if "force" not in options:
            session.out.line(f"{old.name}: {finding}; no {mode}")
            return
    elif removed:
        shown = " ".join("space" if character == " " else character for character in removed)
        finding = f"character{'s' * (len(removed) > 1)} {shown} removed"
    else:
        finding = "all characters numeric"
    values = np.array([MISSING if number is None else number for number in numbers])[codes]
    values = np.where(values < MISSING, values / 100, values) if percent else values
    kind = "float" if "float" in options else "double"
    new = _converted(old, compressed(Variable.of(name, values, kind)))
    named = "" if mode == "replace" else f"{name} "
    session.out.line(f"{old.name}: {finding}; {named}{past} as {new.storage}")
    if mode == "replace":
        session.data = session.data.update(new)
        if n_missing := np.count_nonzero(new.missing()):
            session.out.line(f"({counted(n_missing, 'missing value')} generated)")
    else:
        add_generated(session, new)
        _place_after(session, name, old.name)


def _place_after(session: Session, name: str, anchor: str) -> None:
    order = [other for other in session.data.names if other != name]
    order.insert(order.index(anchor) + 1, name)
    session.data = session.data.keep(order)


@command(
    "destring",
    usage="[varlist]",
    options=f"Generate(newvars) replace {_DESTRING_OPTIONS}",
    example='clear\nset obs 1\ngenerate income = "$1,200"\ndestring income, replace ignore("$,")',
)
def destring(session: Session, call: Call) -> None:
    """Turn strings that hold numbers into numbers.

    A variable with other text is left alone unless force makes that text missing.

    Options:
      generate  Names of the new variables
      replace   Convert the variables in place
      ignore    Remove these characters before reading a number
      force     Make text that is no number missing
      float     Store fractions as floats, not doubles
      percent   Read percentages as fractions
      dpcomma   The decimal mark is a comma
    """
    variables = list(dict.fromkeys(call.variables(default_all=True)))
    names, mode = _targets(call, variables)
    if re.search(r'"\s*,\s*\w+$', call.options.raw("ignore")):
        raise StataError(198, "option ignore() takes no suboptions")
    for old, name in zip(variables, names, strict=True):
        if old.is_string:
            _destring_one(session, old, name, call.options)
        else:
            session.out.line(f"{old.name} already numeric; no {mode}")


@command(
    "tostring",
    usage="varlist",
    options="Generate(newvars) replace force format(%fmt) Usedisplayformat",
    example="bcuse card, clear\ntostring married, generate(record)",
)
def tostring(session: Session, call: Call) -> None:
    """Turn numbers into strings, if the strings would give the same numbers back.

    Options:
      generate          Names of the new variables
      replace           Convert the variables in place
      force             Convert even if digits are lost
      format            Write the numbers in this format
      usedisplayformat  Write them in their display formats
    """
    variables, options = list(dict.fromkeys(call.variables())), call.options
    names, mode = _targets(call, variables)
    own_format = options.one_of("format usedisplayformat") == "usedisplayformat"
    for old, name in zip(variables, names, strict=True):
        if old.is_string:
            session.out.line(f"{old.name} already string; no {mode}")
            continue
        pattern = old.format if own_format else options.text("format", "%12.0g")
        levels, codes = distinct(old.values())
        texts = number_texts(levels, pattern)
        lossy = list(map(read_number, texts)) != levels.tolist()
        if lossy and "force" not in options:
            session.out.line(f"{old.name} cannot be converted reversibly; no {mode}")
            continue
        new = _converted(old, Variable.of(name, texts[codes]))
        session.data = session.data.update(new) if mode == "replace" else session.data.add(new)
        change = f"was {old.storage} now" if mode == "replace" else "generated as"
        session.out.line(f"{name} {change} {new.storage}")
        if lossy:
            session.out.line(f"{name} was forced to string; some loss of information")


def _parts(text: str, separators: Sequence[str], trim: bool) -> list[str]:
    if trim and separators == [" "]:
        return [part for part in text.split(" ") if part]
    parts = re.split("|".join(map(re.escape, separators)), text.strip(" ") if trim else text)
    return parts if parts[-1] else parts[:-1]


@command(
    "split",
    usage="strvar [if] [in]",
    options=f"Generate(stub) Parse(strings) Limit(#) NOTrim destring {_DESTRING_OPTIONS}",
    example='bcuse card, clear\ngenerate region = cond(south, "Deep South", "Other states")\n'
    'split region, parse(" ") generate(word)',
)
def split(session: Session, call: Call) -> None:
    """Split a string variable at blanks, or at the strings in parse(), into new variables.

    Options:
      generate  Names of the new variables
      parse     Split at these strings, not at blanks
      limit     Make at most this many variables
      notrim    Keep leading and trailing blanks
      destring  Turn the parts into numbers where possible
      ignore    Remove these characters before reading a number
      force     Make text that is no number missing
      float     Store fractions as floats, not doubles
      percent   Read percentages as fractions
      dpcomma   The decimal mark is a comma
    """
    source, rows, options = _string_variable(call), call.rows(), call.options
    if "destring" not in options:
        options.forbid("ignore force float percent dpcomma", "without destring")
    separators = [word for word in words(options.raw("parse")) if word] or [" "]
    levels, codes = distinct(source.values(rows))
    table = [_parts(text, separators, "notrim" not in options) for text in levels]
    width = min(max(map(len, table), default=0), options.integer("limit", limits.MAX_VARIABLES, 1))
    if not width:
        raise StataError(2000, "no observations")
    names = [f"{options.text('generate', source.name)}{i + 1}" for i in range(width)]
    columns = (text_array("".join(parts[i : i + 1]) for parts in table) for i in range(width))
    session.data = session.data.add(
        *(Variable.of(n, spread(c[codes], rows)) for n, c in zip(names, columns, strict=True))
    )
    session.out.lines([f"variable{'s' * (width > 1)} created as string:", "  ".join(names)])
    if "destring" in options:
        for name in names:
            _destring_one(session, session.data[name], name, options)
    results: dict[str, Result] = {"nvars": float(width), "k_new": float(width)}
    session.r = results | {"varlist": " ".join(names)}
