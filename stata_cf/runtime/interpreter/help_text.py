"""Help, written from the commands' declarations."""

import inspect
import re
import textwrap
from collections.abc import Iterable

from stata_cf.runtime.declaration import Declaration
from stata_cf.syntax.options import OptionSpec, declare_options
from stata_cf.syntax.words import shortest_form

_INDENT = "    "


def wrapped(text: str, width: int, later: str = _INDENT) -> list[str]:
    return textwrap.wrap(
        text,
        width,
        initial_indent=_INDENT,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def summary(command: Declaration) -> str:
    """The first sentence of the description."""
    return re.split(r"(?<=\.)\s+(?=[A-Z_])", " ".join(command.description.split()), maxsplit=1)[0]


def _shortest(spelling: str) -> str:
    return " ".join(word[: shortest_form(word)].lower() for word in spelling.split())


def _option_text(spec: OptionSpec) -> str:
    argument = "" if spec.placeholder is None else f"({spec.placeholder})"
    text = spec.name + (f"[{argument}]" if spec.argument_optional else argument)
    notes = [short for short in map(_shortest, spec.spellings) if short != spec.name]
    notes = [f"or {', '.join(notes)}"] * bool(notes) + ["may be repeated"] * spec.repeatable
    return f"{text:<31} {'; '.join(notes)}".rstrip()


def _paragraphs(description: str, width: int) -> Iterable[str]:
    for paragraph in inspect.cleandoc(description).split("\n\n"):
        lines = paragraph.splitlines()
        # Indented or aligned lines are a table or a list, and keep their layout.
        if any(line.startswith((" ", "- ")) or "   " in line for line in lines):
            yield from (_INDENT + line for line in lines)
        else:
            yield from wrapped(" ".join(lines), width)
        yield ""


def help_text(command: Declaration, width: int = 79) -> str:
    """Description, syntax, options and an example, as plain text."""
    specs = declare_options(command.options)
    usage = f"{command.name} {command.usage}".rstrip()
    if specs:
        usage += " [, options]"
    if command.layout == "prefix":
        head, colon, inner = command.usage.rpartition(":")
        if colon and specs and "[," not in head:
            usage = f"{command.name} {head.strip()} [, options]:{inner}"
    lines = [command.name, "", *_paragraphs(command.description, width)]
    lines += ["Syntax", *wrapped(usage, width, 2 * _INDENT)]
    forms = [form for form in map(_shortest, command.spelling.split("|")) if form != command.name]
    if forms:
        lines += wrapped(f"Also typed as: {', '.join(forms)}", width)
    if command.weights:
        lines += wrapped(f"Weights: {', '.join(command.weights.split())}", width)
    if command.by and not command.compound:
        lines += wrapped("by is allowed.", width)
    if specs:
        lines += ["", "Options", *(_INDENT + _option_text(spec) for spec in specs)]
    if command.example:
        lines += ["", "Example", *(_INDENT + line for line in command.example.splitlines())]
    return "\n".join(lines)
