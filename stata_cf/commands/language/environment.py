"""The working folder, files and system values."""

import re
import time
from pathlib import Path

from stata_cf import __version__
from stata_cf.errors import StataError
from stata_cf.render.stored_list import stored_lines
from stata_cf.render.text import printable
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.ado_files import ado_path
from stata_cf.runtime.session import Session
from stata_cf.runtime.system_values import SYSTEM_NAMES, system_value
from stata_cf.syntax.words import unquote


@command("cd|chdir", usage="[folder]", layout="raw", example="cd ..")
def cd(session: Session, call: Call) -> None:
    """Change the folder that file names are relative to; without a name, to the home folder."""
    name = unquote(call.text)
    folder = session.path(name) if name else Path.home()
    if not folder.is_dir():
        raise StataError(170, f"unable to change to {name}")
    session.folder = folder.resolve()
    session.out.line(str(session.folder))


@command("pwd", example="pwd")
def pwd(session: Session, call: Call) -> None:
    """Show the working folder."""
    session.out.line(str(session.folder))


@command("mkdir", usage="folder", example="mkdir results")
def mkdir(session: Session, call: Call) -> None:
    """Create a folder."""
    try:
        session.path(call.filename).mkdir()
    except OSError as error:
        message = f"could not create directory {call.filename}: {error.strerror}"
        raise StataError(693, message) from None


@command("rmdir", usage="folder", example="mkdir scratch\nrmdir scratch")
def rmdir(session: Session, call: Call) -> None:
    """Remove an empty folder."""
    try:
        session.path(call.filename).rmdir()
    except OSError as error:
        message = f"could not remove directory {call.filename}: {error.strerror}"
        raise StataError(693, message) from None


@command("erase|rm", usage="file", example="bcuse card, clear\nsave old, replace\nerase old.dta")
def erase(session: Session, call: Call) -> None:
    """Delete one file, named in full."""
    path = session.path(call.filename)
    if not path.is_file():
        raise StataError(601, f"file {call.filename} not found")
    path.unlink()


@command(
    "TYpe",
    usage="file",
    options="asis Showtabs STARbang LINEs(#)",
    example="log using notes.txt\nlog close\ntype notes.txt",
)
def type_file(session: Session, call: Call) -> None:
    """Show a text file as it is. Tabs reach the next multiple of 8 columns, or read <T>.

    Options:
      asis      No effect
      showtabs  Show tabs as <T>
      starbang  Show only the lines that start with *!
      lines     Show only this many lines
    """
    from stata_cf.commands.files.loading import input_text

    lines = input_text(session, call.filename, page_allowed=True).split("\n")
    if not lines[-1]:
        lines.pop()
    if "starbang" in call.options:
        lines = [line for line in lines if line.startswith("*!")]
    most = call.options.integer("lines", 0)
    for line in lines[:most] if most > 0 else lines:
        line = line.replace("\t", "<T>") if "showtabs" in call.options else line.expandtabs(8)
        session.out.line(printable(line))


@command("sleep", usage="#", example="sleep 100")
def sleep(session: Session, call: Call) -> None:
    """Wait for a number of milliseconds."""
    if not re.fullmatch(r"[0-9]{1,9}", call.body):
        raise StataError(198, "invalid syntax: sleep takes a whole number of milliseconds")
    time.sleep(int(call.body) / 1000)


@command("pause", usage="[on | off | message]", layout="raw", example="pause off")
def pause(session: Session, call: Call) -> None:
    """Do nothing: a do-file is never suspended, but one that asks for it still runs."""


def _is_built_in(session: Session, name: str) -> bool:
    try:
        return name.isidentifier() and session.registry.find(name) is not None
    except StataError:
        # The name of a family of subcommands.
        return True


@command("which", usage="command", example="which regress")
def which(session: Session, call: Call) -> None:
    """Say whether a command is built in or comes from an ado-file."""
    name = call.body.removesuffix(".ado")
    if _is_built_in(session, name):
        session.out.line(f"built-in command:  {name}")
    elif path := ado_path(session, name):
        session.out.line(str(path))
    else:
        raise StataError(111, f"command {name} not found as either built-in or ado-file")


@command("about", example="about")
def about(session: Session, call: Call) -> None:
    """Show this program's version."""
    session.out.line(f"stata-cf {__version__}, an independent interpreter of Stata syntax")


@command("CRETurn LIst", example="creturn list")
def creturn_list(session: Session, call: Call) -> None:
    """Show the settings and constants in c()."""
    values = {n: value for n in SYSTEM_NAMES if (value := system_value(session, n)) is not None}
    session.out.lines(stored_lines("c", values, session.out.line_size))


@command("cls|more", example="cls")
def screen_control(session: Session, call: Call) -> None:
    """Do nothing: output is never paged or cleared, but do-files that ask for it still run."""
