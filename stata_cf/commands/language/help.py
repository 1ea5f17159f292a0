"""help and search."""

from stata_cf.commands.manual.help_text import (
    TOPICS,
    entry_lines,
    help_text,
    summary,
    topic_text,
    wrapped,
)
from stata_cf.commands.manual.overview import matching, overview
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.declaration import Declaration
from stata_cf.runtime.expressions.functions import function_names
from stata_cf.runtime.interpreter.unknown_commands import Lacking, unknown_command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import first_word


def _subcommands(session: Session, family: str) -> list[Declaration]:
    registry = session.registry
    found = (registry.find(name) for name in registry.names if name.startswith(family + " "))
    return list(
        {each[0].name: each[0] for each in found if each and each[0].name != family}.values()
    )


def _command_help(session: Session, topic: str) -> list[str]:
    width, (word, rest) = session.out.line_size, first_word(topic)
    family = session.registry.full_name(word)
    if family is None:
        reason = unknown_command(word, session.registry.names).message
        raise StataError(111, f"help for {topic} not found: {reason}")
    found = session.registry.find(topic) if rest or family in session.registry.names else None
    lines = [help_text(found[0], width)] if found else []
    if not rest and (subcommands := _subcommands(session, family)):
        lines += [""] * bool(found) + [f"Subcommands (type help {family} NAME)"]
        for each in subcommands:
            lines += wrapped(f"{each.name:<21} {summary(each)}", width, " " * 26)
    return lines


@command(
    "Help|man", usage="[command | functions | programming]", layout="raw", example="help summarize"
)
def help_(session: Session, call: Call) -> None:
    """Show a command's syntax, options and an example; alone, list the commands by task."""
    width = session.out.line_size
    if call.text in ("functions", "function"):
        lines = ["Functions", *wrapped(" ".join(function_names()), width)]
    elif call.text == "programming":
        names = sorted({*session.registry.names} - {*session.registry.listed_names})
        lines = ["Programmers' commands", *wrapped(", ".join(names), width)]
    elif call.text in TOPICS:
        lines = [topic_text(call.text, session.registry.commands(), width)]
    elif call.text:
        lines = _command_help(session, call.text)
    else:
        lines = overview(session.registry.listed_names, width)
    session.out.lines(["", *lines])


@command("search", usage="word [word ...]", layout="raw", example="search weak instruments")
def search(session: Session, call: Call) -> None:
    """List the commands whose help has all of these words, or words that begin with them.

    Only the built-in help is searched, never the web.
    """
    words = call.text.partition(",")[0].replace('"', " ").split()
    if not words:
        raise StataError(198, "search needs a word, as in: search instruments")
    lines = []
    if session.registry.full_name(words[0]) is None:
        absent = unknown_command(words[0], session.registry.names)
        lines += [absent.message, ""] * (isinstance(absent, Lacking) and len(words) == 1)
    for each in matching(session.registry.commands(), words):
        lines += entry_lines(each.name, summary(each), session.out.line_size)
    session.out.lines(["", *(lines or ["No command matches. Type help for the commands by task."])])
