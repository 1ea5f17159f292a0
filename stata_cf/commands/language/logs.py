"""log: copying commands and their output to files."""

import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from stata_cf.data.files.atomic import require_file_name, same_file
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.render.ruled import rule
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.system_values import current_date
from stata_cf.syntax.words import unquote

_UNNAMED = "<unnamed>"
_ESCAPED = {"{": "{c -(}", "}": "{c )-}"}


@dataclass
class _Log:
    name: str
    path: Path
    kind: str  # text or smcl
    stream: TextIO
    session: Session

    def write(self, text: str, _style: str) -> None:
        if self.kind == "smcl":
            text = re.sub("[{}]", lambda brace: _ESCAPED[brace[0]], text)
        try:
            self.stream.write(text)
            self.stream.flush()
        except OSError as error:
            # Left open, the log would fail again on the very message that reports this.
            with suppress(OSError):
                self.close()
            reason = (error.strerror or str(error)).lower()
            raise StataError(603, f"log {self.path.name} was closed early: {reason}") from None

    def close(self) -> None:
        self.session.out.logs.pop(self.name, None)
        del self.session.state(_OpenLogs).by_name[self.name]
        self.stream.close()

    def heading(self, event: str) -> list[str]:
        facts = {"name": self.name, "log": self.path, "log type": self.kind}
        facts[event] = f"{current_date()}, {time.strftime('%H:%M:%S')}"
        return [f"{label:>10}:  {fact}" for label, fact in facts.items()]


@dataclass
class _OpenLogs:
    by_name: dict[str, _Log] = field(default_factory=dict)
    survives_clear = True


def _named(session: Session, name: str) -> list[_Log]:
    logs = session.state(_OpenLogs).by_name
    if name == "_all":
        return list(logs.values())
    if (name or _UNNAMED) not in logs:
        raise StataError(606, f"no log named {name} open" if name else "no log file open")
    return [logs[name or _UNNAMED]]


@command(
    "log using",
    usage="file",
    options="APPend replace Text Smcl name(logname) NOMSG",
    example="log using results, text replace",
)
def log_using(session: Session, call: Call) -> None:
    """Start copying commands and output to a file: FILE.smcl or, with text, FILE.log.

    Options:
      append   Add to an existing file
      replace  Overwrite an existing file
      text     Write plain text, FILE.log
      smcl     Write FILE.smcl (the default)
      name     A name for this log, so that several may be open
      nomsg    Hide the lines that open and close the log
    """
    options, logs = call.options, session.state(_OpenLogs).by_name
    kind, mode = options.one_of("text smcl"), options.one_of("append replace")
    typed = require_file_name(unquote(call.filename))
    path = session.path(typed, ".log" if kind == "text" else ".smcl")
    kind = kind or ("text" if path.suffix in (".log", ".txt") else "smcl")
    name = options.text("name", _UNNAMED)
    if name != _UNNAMED and not is_name(name):
        raise StataError(198, f"{name} invalid name")
    if name in logs or any(same_file(log.path, path) for log in logs.values()):
        raise StataError(604, "log file already open")
    if path.exists() and not mode:
        raise StataError(602, f"file {path.name} already exists")
    # In batch mode everything goes to FILE.log already, and a second writer would garble it.
    taken = session.out.batch_log is not None and same_file(session.out.batch_log, path)
    destination = Path(os.devnull) if taken else path
    stream = destination.open("a" if mode == "append" else "w", encoding="utf-8", errors="replace")
    session.scopes[0].cleanup.callback(stream.close)
    if kind == "smcl":
        stream.write("{smcl}\n")
    logs[name] = log = _Log(name, path, kind, stream, session)
    session.out.logs[name] = log.write
    if "nomsg" not in options:
        session.out.lines([rule(session.out.line_size), *log.heading("opened on")])


@command("log Close", usage="[logname | _all]", example="log close _all")
def log_close(session: Session, call: Call) -> None:
    """Stop logging and close the file."""
    for log in _named(session, call.body):
        session.out.lines([*log.heading("closed on"), rule(session.out.line_size)])
        log.close()


@command("log OFf", usage="[logname]", example="log using results\nlog off")
def log_off(session: Session, call: Call) -> None:
    """Pause a log."""
    for log in _named(session, call.body):
        session.out.lines(log.heading("paused on"))
        session.out.logs.pop(log.name, None)


@command("log on", usage="[logname]", example="log using results\nlog off\nlog on")
def log_on(session: Session, call: Call) -> None:
    """Resume a paused log."""
    for log in _named(session, call.body):
        session.out.logs[log.name] = log.write
        session.out.lines(log.heading("resumed on"))


@command("log|log Query", usage="[logname | _all]", example="log query")
def log_query(session: Session, call: Call) -> None:
    """Say which logs are open, also in r(name), r(filename), r(type) and r(status)."""
    session.r = {}
    for log in (logs := _named(session, call.body or "_all")):
        status = "on" if log.name in session.out.logs else "off"
        session.out.lines(log.heading("status")[:-1] + [f"{'status':>10}:  {status}"])
        session.r = {
            "name": log.name,
            "filename": str(log.path),
            "type": log.kind,
            "status": status,
        }
    if not logs:
        session.out.line("(closed)")
