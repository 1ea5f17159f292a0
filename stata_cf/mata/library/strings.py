"""Stata's Unicode and regular-expression functions, and tests of names and formats."""

from functools import partial

from stata_cf.data.display_format import parse_format
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.mata.library.elementwise import apply_elementwise
from stata_cf.mata.library.table import builtin

_NUMERIC = "udstrlen ustrrpos indexnot regexm regexmatch ustrregexm"
_TEXTUAL = """
ustrtitle ustrtrim ustrltrim ustrrtrim ustrreverse ustrleft ustrright usubinstr uchar ustrtoname
bsubstr regexs regexcapture regexreplace regexreplaceall ustrregexs ustrregexrf ustrregexra
"""
for _names, _returns in ((_NUMERIC, float), (_TEXTUAL, object)):
    for _name in _names.split():
        builtin(_name, "|a*", hosted=True)(partial(apply_elementwise, _name, _returns))


def format_type(text: str) -> str:
    """What a display format shows, "string" or "numeric"; empty if it is not a format."""
    try:
        return "string" if parse_format(text).kind == "s" else "numeric"
    except StataError:
        return ""


builtin("st_isfmt", "t")(lambda text: bool(format_type(text)))
builtin("st_isnumfmt", "t")(lambda text: format_type(text) == "numeric")
builtin("st_isstrfmt", "t")(lambda text: format_type(text) == "string")
builtin("st_isname", "t")(lambda text: bool(is_name(text)))
builtin("st_islmname", "t")(lambda text: bool(text and is_name(f"_{text}")))
