"""The text of a .dta file, whose encoding no release before 118 records."""

from stata_cf.data.text_files import (
    NOT_UTF8_NOTE,
    codec_name,
    decode_windows_1252,
    split_cut_letter,
)
from stata_cf.errors import StataError

_CUT_NOTE = "text that ends in part of a letter has \ufffd in its place"


class TextDecoder:
    """Decodes one file's fields, and keeps a note of each kind of guess that it made."""

    def __init__(self, encoding: str = "") -> None:
        self.encoding = codec_name(encoding)
        if self.encoding and b"\0" in "a".encode(self.encoding):
            raise StataError(198, f"a .dta file cannot be in {encoding}")
        # Set by the reader: from release 118 on, what is valid as UTF-8 is UTF-8.
        self.declared_utf8 = False
        self.notes: set[str] = set()

    def field(self, raw: bytes) -> str:
        """A text field ends at its first zero; Stata leaves stale bytes after it."""
        return self.whole(raw.partition(b"\0")[0])

    def whole(self, raw: bytes) -> str:
        if self.declared_utf8 or not self.encoding:
            try:
                return raw.decode()
            except UnicodeDecodeError:
                pass
        return self._as_chosen(raw) if self.encoding else self._guessed(raw)

    def _as_chosen(self, raw: bytes) -> str:
        parts = split_cut_letter(raw, self.encoding)
        if parts is None:
            shown = raw[:30].decode(self.encoding, "replace")
            raise StataError(610, f'the text "{shown}" is not valid {self.encoding}')
        return self._marked(*parts)

    def _guessed(self, raw: bytes) -> str:
        if parts := split_cut_letter(raw):
            text, cut = parts
            # After plain ASCII a last byte is more often a whole letter of a code page, as in café.
            if not text.isascii() or (self.declared_utf8 and (len(cut) > 1 or cut <= b"\xc3")):
                return self._marked(text, cut)
        self.notes.add(NOT_UTF8_NOTE)
        return decode_windows_1252(raw)

    def _marked(self, text: str, cut: bytes) -> str:
        if not cut:
            return text
        self.notes.add(_CUT_NOTE)
        return text + "\ufffd"
