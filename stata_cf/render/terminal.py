"""Colour on a terminal. Rich styles the finished text, so no column can move."""

from typing import TextIO

from rich.console import Console
from rich.segment import Segments
from rich.text import Text

from stata_cf.render.output import Sink

_STYLES = {"text": "", "result": "bold", "input": "cyan", "error": "red"}
_NUMBER = r"(?<![\w.#(])-?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[+-]\d+)?(?![\w.%])"
_RULE = r"[-+|]*-{4,}[-+|]*|(?<![z|t])\|(?![zt]\|)"


def colour_sink(stream: TextIO) -> Sink:
    console = Console(file=stream, soft_wrap=True)

    def write(text: str, style: str) -> None:
        nonlocal console
        styled = Text(end="").append(text, _STYLES[style])
        if style == "text":
            styled.highlight_regex(_NUMBER, "bold")
            styled.highlight_regex(_RULE, "dim")
        # Printing the Text itself would let rich expand tabs and trim the lines.
        try:
            console.print(Segments(styled.render(console)), end="")
        except KeyboardInterrupt:
            # A console that is interrupted while it buffers may never print again.
            console = Console(file=stream, soft_wrap=True)
            raise

    return write
