"""The declaration of a command, which parsing, validation, completion and help all read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from stata_cf.runtime.call import Call
    from stata_cf.runtime.session import EstimationResults, Session

Handler: TypeAlias = Callable[["Session", "Call"], None]


@dataclass(frozen=True)
class Command:
    # "SUmmarize" or "LAbel VARiable": capitals mark the shortest form, and | adds aliases.
    spelling: str
    run: Handler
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
    # Fits a model without posting or showing it, for the prefixes.
    estimator: Callable[["Session", "Call"], "EstimationResults"] | None = None

    @property
    def name(self) -> str:
        return self.spelling.split("|")[0].lower()


def command(spelling: str, **declaration: Any) -> Callable[[Handler], Command]:
    """Declare a function as a command; its docstring is the help text."""

    def declare(handler: Handler) -> Command:
        return Command(spelling, handler, handler.__doc__ or "", **declaration)

    return declare
