"""The description of a program's arguments that follows the command `syntax`."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from stata_cf.errors import StataError
from stata_cf.syntax.words import choose, unquote

_ELEMENT = re.compile(
    r"""\s*(?:(?P<mark>[\[\],*/])|(?P<assign>=\s*/?\s*exp\b)"""
    r"""|(?P<word>\w+)(?:\s*\((?P<inside>(?:"[^"]*"|[^()"])*)\))?)"""
)
_SPECIFIER = re.compile(r"""([<>]=?)\s*([^\s<>,]+)|(\w+)(?:\s*=\s*("[^"]*"|[^\s,]+))?|([^\s,])""")
_LISTS = "varlist varname newvarlist newvarname namelist name anything"
_WEIGHTS = "FWeights AWeights PWeights IWeights"
_VARIABLE_SPECIFIERS = "min max NUMeric STRing str strl strfixed ts fv"
_NEW_SPECIFIERS = "min max NUMeric STRing GENerate"
_SPECIFIERS = {
    "varlist": f"{_VARIABLE_SPECIFIERS} DEFault",
    "varname": f"{_VARIABLE_SPECIFIERS} DEFault",
    "newvarlist": _NEW_SPECIFIERS,
    "newvarname": _NEW_SPECIFIERS,
    "namelist": "min max name id local",
    "name": "min max name id local",
    "anything": "name id equalok everything",
    "numlist": "min max ASCending DESCending sort INTeger MISSingokay",
    "string": "asis",
    "asis": "",
    "passthru": "",
    "cilevel": "",
}


@dataclass
class Element:
    """A list, a clause or an option."""

    kind: str
    optional: bool
    # An option's name, with capitals for its shortest form.
    spelling: str = ""
    # min=2 as {"min": "2"}, >0 as {">": "0"}, and a number's default as {"default": ...}.
    specifiers: dict[str, str] = field(default_factory=dict)
    # A slash followed: the macro holds the clause without its keyword.
    bare: bool = False

    @property
    def name(self) -> str:
        """An option's. Only the capitals at its start mark an abbreviation: alphaB stays."""
        return self.spelling[: self.shortest].lower() + self.spelling[self.shortest :]

    @property
    def shortest(self) -> int:
        capitals = re.match(r"(?:no)?[A-Z0-9_]*[A-Z]", self.spelling)
        return capitals.end() if capitals else 0


@dataclass
class Description:
    list_: Element | None = None
    # if, in, using, exp and weight.
    clauses: dict[str, Element] = field(default_factory=dict)
    weights: list[str] = field(default_factory=list)
    options: list[Element] = field(default_factory=list)
    other_options: bool = False


def _invalid(what: str) -> StataError:
    return StataError(197, f"invalid syntax description: {what}")


def _specifiers(kind: str, text: str) -> dict[str, str]:
    found = {}
    for relation, bound, word, value, stray in _SPECIFIER.findall(text.replace("str#", "strfixed")):
        name = (
            relation if kind == "numlist" and relation else choose(word.lower(), _SPECIFIERS[kind])
        )
        if not name or (name in ("min", "max") and not re.fullmatch(r"\d{1,9}", value)):
            raise _invalid(f"{relation or word or stray} in {kind}")
        found["string" if name == "str" else name] = bound or unquote(value)
    return found


def _option(spelling: str, inside: str | None, optional: bool) -> Element:
    if inside is None:
        return Element("flag", optional, spelling)
    typed = re.fullmatch(r"\s*(\w+)\s*(.*?)\s*", inside)
    kinds = "INTeger real STRing numlist passthru asis cilevel " + _LISTS.removesuffix("anything")
    kind = choose(typed[1], kinds) if typed else None
    if not typed or not kind:
        raise _invalid(f"{spelling}({inside})")
    if kind not in ("integer", "real"):
        return Element(kind, optional, spelling, _specifiers(kind, typed[2]))
    if optional and not typed[2]:
        raise _invalid(f"{spelling}({kind}) is optional, so it needs a default")
    return Element(kind, optional, spelling, {"default": typed[2]})


def _argument(found: Description, token: re.Match[str], optional: bool) -> Element:
    word = token["word"]
    if token["assign"]:
        return found.clauses.setdefault("exp", Element("exp", optional, bare="/" in token[0]))
    if word in _LISTS.split() and not found.list_:
        found.list_ = Element(word, optional, specifiers=_specifiers(word, token["inside"] or ""))
        return found.list_
    if weight := choose(word, _WEIGHTS):
        found.weights.append(weight.removesuffix("s"))
        return found.clauses.setdefault("weight", Element("weight", True))
    if word not in ("if", "in", "using") or token["inside"] is not None:
        raise _invalid(token[0].strip())
    return found.clauses.setdefault(word, Element(word, optional))


@lru_cache(maxsize=256)
def parse_description(text: str) -> Description:
    found, position = Description(), 0
    depth, in_options = 0, False
    last: Element | None = None
    while position < len(text):
        token = _ELEMENT.match(text, position)
        if not token:
            raise _invalid(text[position:].strip()[:40])
        mark, position = token["mark"], token.end()
        optional = depth > 0
        if mark == "[" or (mark == "]" and optional):
            depth += 1 if mark == "[" else -1
        elif mark == ",":
            in_options = True
        elif mark == "/" and last and not in_options:
            last.bare = True
        elif mark == "*" and in_options:
            found.other_options = True
        elif mark or (in_options and token["assign"]):
            raise _invalid(f"unexpected {token[0].strip()}")
        elif in_options:
            found.options.append(_option(token["word"], token["inside"], optional))
        else:
            last = _argument(found, token, optional)
    if depth:
        raise _invalid("] is missing")
    return found
