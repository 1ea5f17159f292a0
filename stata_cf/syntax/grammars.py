"""Loading the Lark grammars, with their parse tables cached between runs."""

from pathlib import Path
from typing import Any

from lark import Lark, Transformer
from platformdirs import user_cache_path

from stata_cf import limits
from stata_cf.errors import StataError

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, beside it in a checkout.
_FOLDER = _PACKAGE / "grammar" if (_PACKAGE / "grammar").is_dir() else _PACKAGE.parent / "grammar"


def load_grammar(name: str, starts: list[str], builder: Transformer[Any, Any] | None) -> Lark:
    cache: str | bool
    try:
        cache = str(user_cache_path("stata-cf", ensure_exists=True) / f"{name}.lark.cache")
    except OSError:
        cache = False
    return Lark.open(
        str(_FOLDER / f"{name}.lark"),
        parser="lalr",
        start=starts,
        transformer=builder,
        maybe_placeholders=False,
        cache=cache,
    )


def check_nesting(text: str) -> None:
    """Refuse brackets nested deeper than the recursive code that walks them can follow."""
    if len(text) <= limits.MAX_PARENTHESIS_DEPTH:
        return
    depth = 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if depth > limits.MAX_PARENTHESIS_DEPTH:
            raise StataError(130, f"brackets nested over {limits.MAX_PARENTHESIS_DEPTH} deep")
