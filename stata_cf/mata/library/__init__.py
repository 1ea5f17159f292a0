"""Mata's built-in functions. Importing a family registers it."""

import re
from collections.abc import Iterable
from importlib import import_module

from stata_cf.errors import suggestion
from stata_cf.mata.errors import MataError
from stata_cf.mata.library.table import BUILTINS


def _register(families: str) -> frozenset[str]:
    for family in families.split():
        import_module(f"{__name__}.{family}")
    return frozenset(BUILTINS)


# Outside an ado-file, no user's function may take one of these names. The rest can be redefined.
RESERVED = _register("algebra dataset elementwise results shapes statistics text")
_register("associative decompositions externals labels optimize strings")

# Functions of Stata's Mata that a do-file may well call, as opposed to slips of the pen.
_OUTSIDE_SUBSET = re.compile(
    r"_?(?:(?:m?optimize|deriv|solvenl|asarray|st|docx|pdf|xl)(?:_\w+)?|C|conj"
    r"|f(?:open|close|get|put|read|write|getmatrix|putmatrix)|\w*eigen\w+|\w*svd\w*|h?qr\w+|lud"
    r"|fft|invfft|poly\w+|spline3\w*|g?halton|ghk\w*|matexpsym|matlogsym|jumble"
    r"|Quadrature|LinearProgram|AssociativeArray|designmatrix|rdiscrete|timer\w*)"
)


def unknown_function(name: str, defined: Iterable[str]) -> MataError:
    if _OUTSIDE_SUBSET.fullmatch(name):
        return MataError(3499, f"{name}() not found: not in the Mata subset of stata-cf")
    if name.startswith("mm_"):
        return MataError(3499, f"{name}() not found: compiled libraries (moremata) are not read")
    return MataError(3499, f"{name}() not found{suggestion(name, [*BUILTINS, *defined])}")
