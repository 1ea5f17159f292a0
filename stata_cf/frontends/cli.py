"""The `stata-cf` command line."""

import argparse
import gc
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from stata_cf import __version__
from stata_cf.render.output import Output, plain_sink
from stata_cf.runtime.interpreter.signals import Exit

if TYPE_CHECKING:
    from stata_cf.runtime.session import Session


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stata-cf",
        usage="stata-cf [-b] [--keep-going] [do] FILE [ARGUMENT ...] | stata-cf --check FILE ... "
        "| stata-cf -c COMMAND | stata-cf",
        description="Run Stata syntax for models with endogenous regressors. "
        "Without a file or a command, start the prompt.",
        epilog="Put -- before a do-file's arguments if one starts with a hyphen. "
        "`stata-cf examples [FOLDER]` lists the example do-files, or copies them. "
        "`stata-cf kernel install` adds the Jupyter kernel.",
    )
    parser.add_argument("-b", "--batch", action="store_true", help="write FILE.log, not the screen")
    parser.add_argument(
        "-c", "--command", action="append", help="run a command and exit; may be repeated"
    )
    parser.add_argument(
        "--check", action="store_true", help="run nothing; list what FILE needs and stata-cf lacks"
    )
    parser.add_argument(
        "--keep-going", action="store_true", help="go on past errors, and list them at the end"
    )
    parser.add_argument("--version", action="version", version=f"stata-cf {__version__}")
    parser.add_argument("words", nargs="*", help="a do-file and its arguments")
    return parser


def _screen(stream: TextIO) -> Output:
    if not stream.isatty():
        return Output(plain_sink(stream))
    from stata_cf.render.terminal import colour_sink

    return Output(colour_sink(stream), terminal=True)


def _new_session(out: Output) -> "Session":
    # Imports make many objects and no garbage, so collecting meanwhile only slows the start.
    gc.disable()
    try:
        from stata_cf.commands import builtin_commands
        from stata_cf.runtime.session import Session

        import_module("stata_cf.runtime.interpreter.execution")
        return Session(builtin_commands(), out)
    finally:
        gc.freeze()
        gc.enable()


def _do_file(session: "Session", name: str, arguments: Sequence[str]) -> Callable[[], None]:
    from stata_cf.frontends.do_file import run_named

    quoted = [f'`"{word}"\'' if len(word.split()) != 1 else word for word in arguments]
    return lambda: run_named(session, name, " ".join(quoted))


def _keep_going(session: "Session", action: Callable[[], None]) -> int:
    from stata_cf.frontends.guard import run_reporting
    from stata_cf.runtime.interpreter.going_on import PassedErrors, listing_errors

    session.state(PassedErrors).keep_going, code = True, 0
    with listing_errors(session) as errors, suppress(Exit):
        code = run_reporting(session, action)
    return int(bool(code or errors))


def _run(session: "Session", arguments: argparse.Namespace, words: list[str]) -> int:
    from stata_cf.frontends.guard import run_reporting
    from stata_cf.runtime.interpreter.execution import run_text

    if arguments.check:
        from stata_cf.frontends.checking.report import check_files

        return check_files(session, words)
    if arguments.command or words:
        text = "\n".join(arguments.command or ())
        typed = partial(run_text, session, text, stop=not arguments.keep_going)
        action = _do_file(session, words[0], words[1:]) if words else typed
        if arguments.keep_going:
            return _keep_going(session, action)
        return int(run_reporting(session, action) != 0)
    from stata_cf.frontends.prompt import run_prompt

    run_prompt(session)
    return 0


def _run_to_screen(log: Path | None, arguments: argparse.Namespace, words: list[str]) -> int:
    with ExitStack() as stack:
        stream = sys.stdout
        # A scheduler may start a job with its standard streams closed.
        if log or stream is None:
            path = log or Path(os.devnull)
            stream = stack.enter_context(path.open("w", encoding="utf-8", errors="replace"))
        elif hasattr(stream, "reconfigure"):
            # Windows would give a file or a pipe its code page, which lacks most letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
        session = _new_session(_screen(stream))
        session.out.batch_log = log
        stack.callback(session.close)
        return _run(session, arguments, words)


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else list(argv)
    if argv[:1] == ["kernel"]:
        from stata_cf.frontends.kernel_install import main as manage_kernel

        return manage_kernel(argv[1:])
    if argv[:1] == ["examples"] and not Path("examples.do").is_file():
        from stata_cf.frontends.examples import main as offer_examples

        return offer_examples(argv[1:])
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    words = arguments.words[1:] if arguments.words[:1] == ["do"] else arguments.words
    if arguments.check and (
        arguments.batch or arguments.keep_going or arguments.command or not words
    ):
        parser.error("--check takes do-files, and no other option")
    if (
        arguments.batch or arguments.words or (arguments.keep_going and not arguments.command)
    ) and not words:
        parser.error("name the do-file to run")
    if words and arguments.command:
        parser.error("give either a do-file or -c, not both")
    log = Path(Path(words[0]).stem + ".log").absolute() if arguments.batch else None
    if log and os.path.realpath(log) == os.path.realpath(words[0]):
        parser.error(f"the log would overwrite {words[0]} itself")
    try:
        return _run_to_screen(log, arguments, words)
    except Exit:
        return 0
    except KeyboardInterrupt:
        # Between commands: at start-up, or while waiting for piped input.
        print("--Break--\nr(1);", file=sys.stderr)
        return 1
    except OSError as error:
        # A command's own failures are reported by now, so this is the screen's or the -b log's.
        if not isinstance(error, BrokenPipeError):
            subject = f"file {log.name}" if log else "the output"
            print(f"{subject} could not be written: {error.strerror}\nr(603);", file=sys.stderr)
        if not log:
            # Python would try again to flush what is left, and complain.
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
