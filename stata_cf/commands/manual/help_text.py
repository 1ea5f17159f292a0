"""Help, written from the commands' declarations."""

import re
import textwrap
from collections.abc import Iterable

from stata_cf.commands.manual.meanings import groups_of, option_meanings
from stata_cf.commands.manual.sections import TITLES, entries, split_description
from stata_cf.commands.manual.shared_options import GROUPS, STORED_RESULTS
from stata_cf.runtime.declaration import Declaration
from stata_cf.syntax.options import OptionSpec, declare_options
from stata_cf.syntax.words import shortest_form

_INDENT = "    "
TOPICS = (*(group.name for group in GROUPS), "stored_results")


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
    opening = " ".join(command.description.split("\n\n")[0].split())
    return re.split(r"(?<=\.)\s+(?=[A-Z_])", opening, maxsplit=1)[0]


def _shortest(spelling: str) -> str:
    return " ".join(word[: shortest_form(word)].lower() for word in spelling.split())


def entry_lines(name: str, text: str, width: int, column: int = 24) -> list[str]:
    """A name with its text beside it, or below it if the name is long."""
    margin = _INDENT + " " * column
    lines = [margin + line.lstrip() for line in wrapped(text, max(width - column, 24))]
    if not lines or len(name) > column - 2:
        return [_INDENT + name, *lines]
    return [_INDENT + name.ljust(column) + lines[0].lstrip(), *lines[1:]]


def _option_lines(spec: OptionSpec, meaning: str, width: int) -> list[str]:
    argument = "" if spec.placeholder is None else f"({spec.placeholder})"
    text = spec.name + (f"[{argument}]" if spec.argument_optional else argument)
    if spec.placeholder == "refused":
        return entry_lines(f"{spec.name}()", "Refused, with advice on what to type instead", width)
    notes = [short for short in map(_shortest, spec.spellings) if short != spec.name]
    notes = [", ".join(notes)] * bool(notes) + ["may be repeated"] * spec.repeatable
    return entry_lines(text, meaning + f" [{'; '.join(notes)}]" * bool(notes), width)


def _options(command: Declaration, width: int) -> Iterable[str]:
    meanings, groups = option_meanings(command, grouped=False), groups_of(command)
    for spec in declare_options(command.options):
        if spec.name in meanings or not any(spec.name in group.meanings for group in groups):
            yield from _option_lines(spec, meanings.get(spec.name, ""), width)
    for group in groups:
        yield from entry_lines(group.name, f"{group.purpose}: help {group.name}", width)


def _section(text: str, width: int) -> Iterable[str]:
    for name, meaning in entries(text):
        yield from entry_lines(name, meaning, width) if name else wrapped(meaning, width)


def topic_text(topic: str, commands: Iterable[Declaration], width: int = 79) -> str:
    """One of TOPICS. A group's options are spelled as the first command that has it does."""
    group = next((group for group in GROUPS if group.name == topic), None)
    if group is None:
        lines = wrapped("What estimation commands leave in e(). ereturn list shows it all.", width)
        lines.append("")
        for name, meaning in STORED_RESULTS.items():
            lines += entry_lines(name, meaning, width)
    else:
        users = [command for command in commands if group in groups_of(command)]
        names = " ".join(command.name for command in users if not command.for_programmers)
        lines = [*wrapped(f"{group.purpose}. Taken by: {names}", width), ""]
        for spec in declare_options(users[0].options):
            if spec.name in group.meanings:
                lines += _option_lines(spec, group.meanings[spec.name], width)
    return "\n".join([topic, "", *lines])


def _paragraphs(paragraphs: Iterable[str], width: int) -> Iterable[str]:
    for paragraph in paragraphs:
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
    prose, sections = split_description(command.description)
    lines = [command.name, "", *_paragraphs(prose, width)]
    lines += ["Syntax", *wrapped(usage, width, 2 * _INDENT)]
    forms = [form for form in map(_shortest, command.spelling.split("|")) if form != command.name]
    if forms:
        lines += wrapped(f"Also typed as: {', '.join(forms)}", width)
    if command.weights:
        lines += wrapped(f"Weights: {', '.join(command.weights.split())}", width)
    if command.by and not command.compound:
        lines += wrapped("by is allowed.", width)
    if specs:
        lines += ["", "Options [shortest form]", *_options(command, width)]
    for heading, text in sections.items():
        if heading != "Options":
            lines += ["", TITLES[heading], *_section(text, width)]
    if command.example:
        lines += ["", "Example", *(_INDENT + line for line in command.example.splitlines())]
    return "\n".join(lines)
