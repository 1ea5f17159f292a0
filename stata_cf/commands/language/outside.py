"""Commands that look outside the session: shell, doedit and ls."""

import os
import re
import shlex
import subprocess
import sys
import time
from fnmatch import fnmatch
from pathlib import Path

from stata_cf.errors import StataError
from stata_cf.render.text import printable
from stata_cf.render.variables import name_columns
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import unquote

_WILDCARD = re.compile(r"\S/\*")


def _run_outside(session: Session, program: str | list[str], on_terminal: bool) -> int:
    """A text goes to the system's shell; a list is a program and its arguments."""
    by_shell = isinstance(program, str)
    if on_terminal:
        return subprocess.run(program, shell=by_shell, cwd=session.folder, check=False).returncode
    # Without its own input it would read the commands that are piped to us.
    with subprocess.Popen(
        program,
        shell=by_shell,
        cwd=session.folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as child:
        try:
            for line in child.stdout or ():
                session.out.write(line)
        except BaseException:
            child.kill()
            raise
    session.out.end_line()
    return child.returncode


@command("SHell", usage="[command]", layout="raw", example="shell echo hello")
def shell(session: Session, call: Call) -> None:
    """Run a command of the operating system in the working folder; !command is the same.

    Macros are expanded first. As in Stata, a command that fails does not stop a do-file.
    """
    if "\0" in call.text:
        raise StataError(198, "a shell command may not hold a null character")
    typed = "\n".join(call.statement.line.physical)
    if len(_WILDCARD.findall(typed)) > len(_WILDCARD.findall(call.statement.line.text)):
        # Of `rm -r data/*.tmp`, only `rm -r data` is left.
        raise StataError(198, "the /* in this shell command opens a comment; write /?* instead")
    if not call.text and not session.interactive:
        raise StataError(198, "shell needs a command, except at the prompt")
    own_shell = [os.environ.get("SHELL") or os.environ.get("COMSPEC") or "sh"]
    on_terminal = session.interactive and not (call.text and session.out.quiet)
    if status := _run_outside(session, call.text or own_shell, on_terminal):
        session.out.line(f"(the shell command ended with status {status})")


def _editor() -> list[str]:
    windows = sys.platform == "win32"
    typed = os.environ.get("EDITOR") or os.environ.get("VISUAL") or "notepad" * windows
    try:
        words = [typed] if os.path.isfile(typed) else shlex.split(typed, posix=not windows)
    except ValueError:
        raise StataError(198, f"EDITOR has an unmatched quote: {typed}") from None
    if not words:
        raise StataError(198, "doedit needs the environment variable EDITOR to name an editor")
    return [unquote(word) for word in words]


@command(
    "DOEDit",
    usage="[file]",
    layout="raw",
    example="* This needs a file of your own.\ndoedit analysis",
)
def doedit(session: Session, call: Call) -> None:
    """Open a do-file in the editor that EDITOR names, and wait. In a do-file, do nothing."""
    if any(session.sources):
        return
    editor, name = _editor(), unquote(call.text)
    # The path is absolute, so that the editor cannot take it for an option.
    files = [str(session.path(name, ".do").absolute())] if name else []
    try:
        status = _run_outside(session, editor + files, session.out.terminal)
    except OSError as error:
        raise StataError(
            601, f"editor {editor[0]} could not be started: {error.strerror}"
        ) from None
    if status:
        session.out.line(f"({editor[0]} ended with status {status})")


def _entry(path: Path) -> str:
    facts = path.stat() if path.exists() else path.lstat()
    size = (
        f"{facts.st_size / 1024:.1f}k" if facts.st_size < 2**20 else f"{facts.st_size / 2**20:.1f}M"
    )
    changed = time.strftime("%Y-%m-%d %H:%M", time.localtime(facts.st_mtime))
    return f"{'<dir>' if path.is_dir() else size:>9}  {changed}  {path.name}"


@command("ls|dir", usage="[folder | pattern]", options="Wide", layout="raw", example="ls *.dta")
def ls(session: Session, call: Call) -> None:
    """List the files of a folder, or those that match a pattern with * and ?.

    Options:
      wide  No effect
    """
    typed, *wide = re.split(r",\s*w(?:i|id|ide)?$", call.text)
    place = session.path(unquote(typed) or ".")
    folder, pattern = (place, "*") if place.is_dir() else (place.parent, place.name)
    found = [
        path
        for path in (sorted(folder.iterdir()) if folder.is_dir() else ())
        if fnmatch(path.name, pattern.replace("[", "[[]"))
        if pattern.startswith(".") or not path.name.startswith(".")
    ]
    if not found and not place.is_dir():
        session.out.line(f"file {unquote(typed)} not found")
    names = name_columns([path.name for path in found], session.out.line_size)
    session.out.lines(map(printable, names if wide else map(_entry, found)))
