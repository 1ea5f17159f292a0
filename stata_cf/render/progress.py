"""Progress through replications: a bar on a terminal, and Stata's dots everywhere else."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from stata_cf.render.output import Output


def _bar(stack: ExitStack, title: str, total: int) -> Callable[[int], None]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = stack.enter_context(Progress(*columns, redirect_stdout=False, redirect_stderr=False))
    task = bar.add_task(title, total=total)

    def advance(n_failed: int) -> None:
        bar.update(task, advance=1, description=title + f" ({n_failed} failed)" * bool(n_failed))

    return advance


@contextmanager
def progress(
    out: Output, title: str, total: int, every: int = 1
) -> Iterator[Callable[[bool], None]]:
    """Yields a function to call after each replicate. `every` of 0 shows nothing."""
    done = n_failed = 0
    with ExitStack() as stack:
        shown = bool(every) and not out.quiet
        advance = _bar(stack, title, total) if shown and out.terminal else None

        def write(text: str) -> None:
            if shown:
                wrap = "\n> " * (out.column + len(text.rstrip("\n")) > out.line_size)
                out.write(wrap + text, screen=advance is None)

        def record(succeeded: bool) -> None:
            nonlocal done, n_failed
            done, n_failed = done + 1, n_failed + (not succeeded)
            if advance:
                advance(n_failed)
            if not succeeded:
                write("x")
            elif shown and done % every == 0:
                write(f"{done:,}" if done % (10 * every) == 0 else ".")

        write("\n")
        write(f"{title} ({total:,}): ")
        yield record
        write(" done\n")
        if n_failed and shown:
            out.line("x: Error occurred when the command was run on this replicate.")


def dots_heading(title: str, total: int) -> list[str]:
    """What `_dots 0` shows."""
    heading = f"{title or 'Replications'} ({total:,})" if total else title
    return [heading, "-" + "".join(f"---+--- {tens} " for tens in range(1, 6)).rstrip()]


def dot_text(count: float, code: float) -> str:
    mark = {-1.0: ".", 0.0: ".", 1.0: "x", 2.0: "e", 3.0: "n", 4.0: "s"}.get(code, "?")
    return mark if count % 50 else f"{mark} {count:5.0f}\n"
