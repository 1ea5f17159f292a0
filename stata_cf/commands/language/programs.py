"""Defining programs, running do-files, and leaving either."""

import re
from collections.abc import Callable

from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.interpreter.execution import dispatch, read_source, run_do_file, run_text
from stata_cf.runtime.interpreter.signals import Exit
from stata_cf.runtime.program import Program
from stata_cf.runtime.session import STATA_VERSION, Session
from stata_cf.runtime.temporaries import temporary_file, temporary_name
from stata_cf.syntax.options import Options
from stata_cf.syntax.statements import read_statements
from stata_cf.syntax.tokens import next_token

_VERSION = re.compile(r"(\d{1,2}(?:\.\d*)?)\s*(?:,([^:]*))?(?::(.*))?", re.DOTALL)
# Do-files that use cfregress state version 19, which changed nothing that is here.
_FIRST_UNKNOWN_VERSION = 20
# Any other comma belongs to the arguments.
_FILE_OPTIONS = re.compile(r",((?:\s*(?:nostop|enc[a-z]*\([^()]*\)))+)$")
_MESSAGES = {
    1: "--Break--",
    4: "no; dataset in memory has changed since last saved",
    5: "not sorted",
    9: "assertion is false",
    100: "something required",
    101: "something not allowed",
    102: "too few variables specified",
    103: "too many variables specified",
    109: "type mismatch",
    110: "already defined",
    111: "variable not found",
    121: "invalid numlist",
    125: "invalid numlist has elements outside of allowed range",
    130: "expression too long",
    133: "unknown function",
    134: "too many values",
    184: "options may not be combined",
    190: "request may not be combined with by",
    197: "invalid syntax",
    198: "invalid syntax",
    199: "unrecognized command",
    301: "last estimates not found",
    321: "requested action not valid after most recent estimation command",
    402: "negative weights encountered",
    416: "missing values encountered",
    430: "convergence not achieved",
    459: "something that should be true of your data is not",
    498: "",
    503: "conformability error",
    504: "matrix has missing values",
    506: "matrix not positive definite",
    601: "file not found",
    602: "file already exists",
    603: "file could not be opened",
    2000: "no observations",
    2001: "insufficient observations",
}


@command(
    "PRogram|PRogram DEfine",
    usage="name",
    options="NClass RClass EClass SClass BYable(recall|onecall) SORTpreserve PROPerties(names)",
    example='program greet\n    display "hello, `1\'"\nend\ngreet world',
)
def program(session: Session, call: Call) -> None:
    """Define a command from the lines up to end.

    An rclass program returns results in r(), an eclass one in e() and an sclass one in s().
    byable(recall) runs it once for each by-group, to which marksample restricts it;
    byable(onecall) runs it once, with the grouping variables in `_byvars'.

    Options:
      nclass        It returns no results (the default)
      rclass        It returns results in r()
      eclass        It returns results in e()
      sclass        It returns results in s()
      byable        Allow by: run once for each group, or once in all
      sortpreserve  Restore the order of the data afterwards
      properties    Words that the macro function properties returns
    """
    name, options, lines = call.body, call.options, call.statement.lines
    if not is_name(name):
        raise StataError(198, f"{name} invalid name" if name else "a program name is required")
    if name in session.programs:
        raise StataError(110, f"program {name} already defined")
    if not lines or lines[-1].text != "end":
        raise StataError(198, "program must start a line of its own, and close with end")
    by = Options.parse(options.raw("byable").replace(",", " "), "Recall Onecall NOHeader")
    if "byable" in options and not by.one_of("recall onecall"):
        raise StataError(198, "option byable() takes recall or onecall")
    session.programs[name] = Program(
        name,
        tuple(
            statement
            for statement in read_statements(lines[:-1])
            if statement.text or statement.lines
        ),
        options.one_of("nclass rclass eclass sclass", "nclass"),
        byable=by.one_of("recall onecall"),
        by_header="noheader" not in by,
        sortpreserve="sortpreserve" in options,
        properties=options.raw("properties"),
        source=session.sources[-1] if session.sources else "",
        listing=tuple(line.text for line in lines[:-1] if line.text),
    )


def _named(session: Session, text: str) -> list[str]:
    if text in ("", "_all", "_allado"):
        return [n for n, each in session.programs.items() if text != "_allado" or each.neighbours]
    for name in text.split():
        if name not in session.programs:
            raise StataError(111, f"program {name} not found")
    return text.split()


@command("PRogram drop", usage="names | _all | _allado", example="program drop _all")
def program_drop(session: Session, call: Call) -> None:
    """Forget programs."""
    if not call.body:
        raise StataError(198, "invalid syntax: name the programs to drop, or _all")
    for name in _named(session, call.body):
        session.programs.pop(name, None)


@command("discard", example="discard")
def discard(session: Session, call: Call) -> None:
    """Forget the programs that came from ado-files, so that edited files are read again."""
    for name in _named(session, "_allado"):
        del session.programs[name]


@command("PRogram DIr", example="program dir")
def program_dir(session: Session, call: Call) -> None:
    """List the programs in memory and their sizes in characters."""
    session.out.lines(
        f"{'ado' if each.neighbours else '':>5}{sum(map(len, each.listing)):9}  {name}"
        for name, each in reversed(session.programs.items())
    )


@command("PRogram List", usage="[names | _all]", example="program list")
def program_list(session: Session, call: Call) -> None:
    """Show the lines of programs."""
    for name in _named(session, call.body):
        each = session.programs[name]
        kind = "" if each.program_class == "nclass" else f", {each.program_class}"
        numbered = (f"{number:3}. {text}" for number, text in enumerate(each.listing, 1))
        session.out.lines(["", f"{name}{kind}:", *numbered])


def _run_file(session: Session, call: Call, echo: bool) -> None:
    from stata_cf.commands.files.loading import input_file

    text, typed, *_ = *_FILE_OPTIONS.split(call.text), ""
    options = Options.parse(typed, call.command.options)
    name = next_token(text, " ,")
    if not name.text:
        raise StataError(100, "a file name is required")
    stop, encoding = "nostop" not in options, options.text("encoding")
    with input_file(session, name.text, ".do") as path:
        run_do_file(session, path, name.rest.strip(), echo, stop, encoding)


_FILE = {"options": "nostop ENCoding(name)", "layout": "raw", "compound": True}


@command(
    "do",
    usage="file [arguments]",
    example="file open out using analysis.do, write replace\n"
    'file write out "display 1 + 1" _n\nfile close out\ndo analysis',
    **_FILE,
)
def do(session: Session, call: Call) -> None:
    """Run a file of commands, showing each. The first error stops it, unless nostop is given.

    Options:
      nostop    Go on after an error
      encoding  The file's encoding, such as windows-1252
    """
    session.out.line()
    _run_file(session, call, echo=True)


@command(
    "RUn",
    usage="file [arguments]",
    example="file open out using prepare.do, write replace\n"
    'file write out "scalar two = 2" _n\nfile close out\nrun prepare',
    **_FILE,
)
def run(session: Session, call: Call) -> None:
    """Run a file of commands silently.

    Options:
      nostop    Go on after an error
      encoding  The file's encoding, such as windows-1252
    """
    with session.out.hushed():
        _run_file(session, call, echo=False)


@command(
    "include",
    usage="file",
    options="ENCoding(name)",
    example="file open out using settings.do, write replace\n"
    'file write out "local reps 50" _n\nfile close out\ninclude settings.do',
    compound=True,
)
def include(session: Session, call: Call) -> None:
    """Run a file's commands as if they stood here, sharing local macros.

    Options:
      encoding  The file's encoding, such as windows-1252
    """
    from stata_cf.commands.files.loading import input_file

    with input_file(session, call.filename, ".do") as path:
        text = read_source(session, path, call.options.text("encoding"))
    run_text(session, text, not session.scope.program_class, source=path.name)


def _return_code(session: Session, text: str) -> int:
    code = number(session, text.removeprefix("="))
    if not 0 <= code < 2**31 or code != int(code):
        raise StataError(198, "a return code is a whole number, 0 or more")
    return int(code)


@command(
    "exit",
    usage="[[=] exp]",
    options="clear STATA",
    example="bcuse card, clear\nif _N == 0 exit 2000",
)
def exit_(session: Session, call: Call) -> None:
    """Leave the program or do-file, with a return code if one is given, or leave the prompt.

    At the prompt, unsaved data need clear. STATA ends the session from anywhere.

    Options:
      clear  Leave even if the data are not saved
      stata  End the session from anywhere
    """
    if call.body and (code := _return_code(session, call.body)):
        raise StataError(code)
    everything = "stata" in call.options
    leaving = session.interactive and (everything or len(session.scopes) == 1)
    if leaving and session.data.changed and "clear" not in call.options:
        raise StataError(4, f"{_MESSAGES[4]}\n    Save it, or type exit, clear.")
    raise Exit(everything)


@command("ERRor", usage="exp", example="capture error 2000")
def error(session: Session, call: Call) -> None:
    """Stop with a return code and its standard message; with 0, do nothing."""
    if code := _return_code(session, call.body):
        raise StataError(code, _MESSAGES.get(code, ""))


@command("VERSion", usage="[#] [: command]", example="version 18", layout="raw", compound=True)
def version(session: Session, call: Call) -> None:
    """State the version of Stata that a do-file was written for.

    Commands behave as in Stata 18 whatever the number.
    """
    scope, match = session.scope, _VERSION.fullmatch(call.text)
    if not call.text:
        session.out.line(f"version {scope.version:.1f}")
        return
    if not match:
        raise StataError(198, "invalid syntax: expected version # [: command]")
    Options.parse(match[2] or "", "missing user born(date)").forbid("missing", "in stata-cf")
    if float(match[1]) >= _FIRST_UNKNOWN_VERSION:
        raise StataError(9, f"stata-cf follows Stata {STATA_VERSION:g}, not version {match[1]}")
    before, scope.version = scope.version, float(match[1])
    if match[3] is not None:
        try:
            dispatch(session, match[3].strip(), call.statement)
        finally:
            scope.version = before


def _temporaries(session: Session, call: Call, make: Callable[[Session], str]) -> None:
    if not re.fullmatch(r"\w{1,31}(?:\s+\w{1,31})*", call.text):
        raise StataError(198, f"invalid syntax: {call.command.name} takes names of local macros")
    session.scope.locals.update({name: make(session) for name in call.text.split()})


_NAMES = {"usage": "names", "layout": "raw"}


@command(
    "tempvar",
    example="bcuse card, clear\ntempvar dollars\ngenerate `dollars' = wage / 100",
    **_NAMES,
)
def tempvar(session: Session, call: Call) -> None:
    """Put unused names in local macros; such variables go when the program or do-file ends."""
    _temporaries(session, call, temporary_name)


@command("tempname", example="tempname total\nscalar `total' = 0", **_NAMES)
def tempname(session: Session, call: Call) -> None:
    """Put unused names in local macros, for scalars and matrices that go at the end."""
    _temporaries(session, call, temporary_name)


@command("tempfile", example="bcuse card, clear\ntempfile copy\nsave `copy'", **_NAMES)
def tempfile(session: Session, call: Call) -> None:
    """Put unused file names in local macros; the files go when the program or do-file ends."""
    _temporaries(session, call, lambda session: temporary_file(session).as_posix())
