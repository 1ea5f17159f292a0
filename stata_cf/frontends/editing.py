"""The line editor: history, search, completion, highlighting and multi-line blocks."""

import os
from collections.abc import Iterator
from pathlib import Path

from platformdirs import user_state_path
from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.enums import DEFAULT_BUFFER
from prompt_toolkit.filters import has_focus
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent

from stata_cf.frontends.completion import complete
from stata_cf.frontends.highlighting import STYLE, StataLexer
from stata_cf.runtime.session import Session
from stata_cf.syntax.statements import is_complete


class _Completer(Completer):
    def __init__(self, session: Session) -> None:
        self._session = session

    def get_completions(self, document: Document, _event: CompleteEvent) -> Iterator[Completion]:
        typed, candidates = complete(self._session, document.text_before_cursor)
        for candidate in candidates:
            yield Completion(candidate.text, -len(typed), display_meta=candidate.note)


def _history() -> History:
    """Kept between sessions where possible, in a file that only its owner can read."""
    try:
        path = Path(
            os.environ.get("STATA_CF_HISTORY")
            or user_state_path("stata-cf", ensure_exists=True) / "history"
        )
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
    except OSError:
        return InMemoryHistory()
    return FileHistory(path)


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=has_focus(DEFAULT_BUFFER))
    def _run_or_continue(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if is_complete(buffer.text):
            buffer.validate_and_handle()
        else:
            buffer.insert_text("\n")

    @keys.add("escape", "enter", filter=has_focus(DEFAULT_BUFFER))
    def _new_line(event: KeyPressEvent) -> None:
        event.current_buffer.insert_text("\n")

    return keys


def line_editor(session: Session) -> PromptSession[str]:
    return PromptSession(
        ". ",
        multiline=True,
        prompt_continuation="> ",
        history=_history(),
        auto_suggest=AutoSuggestFromHistory(),
        completer=_Completer(session),
        complete_while_typing=False,
        reserve_space_for_menu=4,
        lexer=StataLexer(session),
        style=STYLE,
        key_bindings=_keys(),
    )
