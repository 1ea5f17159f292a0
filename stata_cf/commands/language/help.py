"""help."""

from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.declaration import Declaration
from stata_cf.runtime.expressions.functions import function_names
from stata_cf.runtime.interpreter.help_text import help_text, summary, wrapped
from stata_cf.runtime.interpreter.unknown_commands import unknown_command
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
    """Show a command's syntax, options and an example; alone, list the commands."""
    width = session.out.line_size
    if call.text in ("functions", "function"):
        lines = ["Functions", *wrapped(" ".join(function_names()), width)]
    elif call.text == "programming":
        names = sorted({*session.registry.names} - {*session.registry.listed_names})
        lines = ["Programmers' commands", *wrapped(", ".join(names), width)]
    elif call.text:
        lines = _command_help(session, call.text)
    else:
        names = sorted({name.split()[0] for name in session.registry.listed_names})
        lines = ["Commands", *wrapped(" ".join(names), width), ""]
        lines += ["Type help COMMAND, help functions or help programming."]
    session.out.lines(["", *lines])
