"""The one exception that users see."""

from collections.abc import Iterable


class StataError(Exception):
    """A refusal: a message that names the cause, and Stata's return code."""

    def __init__(self, code: int, message: str = "") -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message
        # The failing line, and then the do-file that holds it, once known.
        self.line: int | None = None
        self.location: str | None = None
        self.reported = False

    def __str__(self) -> str:
        return f"{self.message}\nr({self.code});".lstrip("\n")


def suggestion(word: str, candidates: Iterable[str]) -> str:
    """A line to append to a message when `word` looks like a slip for a candidate."""
    from difflib import get_close_matches

    by_lower = {candidate.lower(): candidate for candidate in candidates}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.72)
    return f"\n    Did you mean {by_lower[close[0]]}?" if close else ""
