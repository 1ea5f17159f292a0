"""The scrolling view of the data that browse opens in a terminal."""

from collections.abc import Callable
from dataclasses import dataclass, field

from prompt_toolkit.application import Application, get_app
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.layout import FormattedTextControl, Layout, Window
from prompt_toolkit.utils import get_cwidth

from stata_cf.render.data_view import DataView
from stata_cf.render.text import printable

_KEYS = "arrows PgUp PgDn Home End; q leaves"


def _padded(text: str, width: int, left: bool = False) -> str:
    blanks = " " * (width - get_cwidth(text))
    return text + blanks if left else blanks + text


@dataclass
class _Browser:
    view: DataView
    # The first row and variable in sight.
    top: int = 0
    left: int = 0
    # Columns only ever widen, so that scrolling does not shake them.
    widths: dict[str, int] = field(default_factory=dict)

    @property
    def page(self) -> int:
        return max(get_app().output.get_size().rows - 2, 1)

    def move(self, down: int = 0, right: int = 0) -> None:
        self.top = max(min(self.top + down, len(self.view.rows) - self.page), 0)
        self.left = max(min(self.left + right, len(self.view.variables) - 1), 0)

    def screen(self) -> StyleAndTextTuples:
        self.move()
        view, room = self.view, get_app().output.get_size().columns
        part = slice(self.top, self.top + self.page)
        lines = [
            text.rjust(len(str(view.data.n_rows))) + " |" for text in ("", *view.numbers(part))
        ]
        for variable in view.variables[self.left : self.left + room]:
            texts = [printable(variable.name), *view.cells(variable, part)]
            width = max(self.widths.get(variable.name, 0), *map(get_cwidth, texts))
            # A number cut off at the edge would read as another.
            if (
                variable is not view.variables[self.left]
                and get_cwidth(lines[0]) + width + 2 >= room
            ):
                lines[0] += ">"
                break
            self.widths[variable.name] = width
            cells = (_padded(text, width, variable.is_string) for text in texts)
            lines = [f"{line}  {cell}" for line, cell in zip(lines, cells, strict=True)]
        body = "".join(f"\n{line}" for line in lines[1:]) + "\n" * (self.page + 2 - len(lines))
        return [("bold", lines[0]), ("", body), ("reverse", f" {view.size} | {_KEYS}".ljust(room))]


def show_data(view: DataView) -> None:
    browser, keys = _Browser(view), KeyBindings()
    actions: dict[str, Callable[[], None]] = {
        "down j enter": lambda: browser.move(1),
        "up k": lambda: browser.move(-1),
        "right l": lambda: browser.move(right=1),
        "left h": lambda: browser.move(right=-1),
        "pagedown space": lambda: browser.move(browser.page),
        "pageup b": lambda: browser.move(-browser.page),
        "end G": lambda: browser.move(len(view.rows)),
        "home g": lambda: browser.move(-len(view.rows)),
        "q escape c-c c-d": lambda: get_app().exit(),
    }
    for names, action in actions.items():

        def handle(_event: KeyPressEvent, action: Callable[[], None] = action) -> None:
            action()

        for name in names.split():
            keys.add(name)(handle)
    window = Window(FormattedTextControl(browser.screen, show_cursor=False))
    Application[None](Layout(window), key_bindings=keys, full_screen=True).run()
