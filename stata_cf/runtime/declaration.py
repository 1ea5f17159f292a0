"""The declaration of a command, which parsing, validation, completion and help all read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol


@dataclass(frozen=True)
class Declaration:
    # "SUmmarize" or "LAbel VARiable": capitals mark the shortest form, and | adds aliases.
    spelling: str
    # The help text: a one-line summary, then details.
    description: str = ""
    # What follows the name. [if], [in] and using are allowed only if they appear here.
    usage: str = ""
    # In the notation of syntax/options.py.
    options: str = ""
    # Such as "aweight fweight"; the first is what a bare [weight=exp] means.
    weights: str = ""
    example: str = ""
    # "raw" leaves the arguments unparsed in `call.text`; "prefix" splits at the colon first.
    layout: Literal["clauses", "raw", "prefix"] = "clauses"
    # "each" runs once per by-group; "together" runs once and reads `call.by` itself.
    by: Literal["each", "together"] | None = None
    # It runs other commands, whose effects stay if a later one fails. It may take a block.
    compound: bool = False
    # A tool for writing commands, left out of the main list in help and of completion.
    for_programmers: bool = False

    @property
    def name(self) -> str:
        return self.spelling.split("|")[0].lower()


class Catalogue(Protocol):
    """The built-in commands, as far as a session knows them."""

    @property
    def names(self) -> list[str]: ...

    @property
    def listed_names(self) -> list[str]: ...

    def commands(self) -> Sequence[Declaration]: ...

    def full_name(self, word: str) -> str | None: ...

    def find(self, text: str) -> tuple[Declaration, str] | None: ...
