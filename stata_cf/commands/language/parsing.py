"""What a program reads its arguments with: syntax, args, gettoken, tokenize, unab and numlist."""

import re

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.syntax_matching import checked_numlist, match_arguments
from stata_cf.runtime.macros.values import set_positional
from stata_cf.runtime.macros.variable_lists import expand_varlist
from stata_cf.runtime.session import Session
from stata_cf.syntax.descriptions import parse_description
from stata_cf.syntax.options import Options
from stata_cf.syntax.tokens import next_token
from stata_cf.syntax.words import unquote

_MACRO = r"(?:\((local|global)\)\s*)?(\w{1,31})"
_GETTOKEN = re.compile(rf"{_MACRO}(?:\s+{_MACRO})?\s*:\s*{_MACRO}\s*(?:,(.*))?")
_RANGE_RULE = re.compile(r"([<>]=?)\s*([^\s<>]+)")


def _macro_name(name: str) -> str:
    if not re.fullmatch(r"\w{1,31}", name):
        raise StataError(198, f"{name} invalid name".strip())
    return name


@command(
    "syntax",
    usage="[varlist | namelist | anything] [if] [in] [using] [= exp] [weights] [, options]",
    layout="raw",
    example="bcuse card, clear\nlocal 0 wage educ, by(south)\n"
    "syntax varlist(numeric) [if] [, BY(varname)]",
)
def syntax(session: Session, call: Call) -> None:
    """Check a program's arguments against a description, and put each part in a local macro.

    Brackets mark what is optional, and capitals an option's shortest form. An option is a bare
    word, or takes (integer #), (real #), (cilevel), (string), (string asis), (numlist),
    (varlist), (varname), (name), (namelist) or (passthru). * collects the rest in `options'.
    """
    description = parse_description(call.text)
    macros = match_arguments(session, description, session.scope.locals.get("0", ""))
    if description.list_ and "generate" in description.list_.specifiers:
        for name, kind in zip(macros["varlist"].split(), macros["typlist"].split(), strict=True):
            blank = np.array("", dtype=object) if kind.startswith("str") else MISSING
            values = np.full(session.data.n_rows, blank)
            session.data = session.data.add(Variable.of(name, values, kind))
    session.scope.locals.update(macros)


@command("args", usage="names", layout="raw", example="args outcome treatment")
def args(session: Session, call: Call) -> None:
    """Copy the arguments `1', `2', ... of a program or do-file to named local macros."""
    macros, names = session.scope.locals, map(_macro_name, call.text.split())
    macros.update({name: macros.get(str(i), "") for i, name in enumerate(names, 1)})


@command(
    "gettoken",
    usage="first [rest] : source",
    options="Parse(characters) Quotes qed(name) Match(name) Bind",
    layout="raw",
    example="local all wage educ exper\ngettoken outcome covariates : all",
)
def gettoken(session: Session, call: Call) -> None:
    """Split a macro into its first token and the rest. Put (global) before a global's name.

    Options:
      parse   The characters that separate tokens
      quotes  Keep the token's quotes
      qed     A local macro that is 1 if the token was quoted
      match   Strip parentheses, and note in this local macro that they were there
      bind    Do not split inside parentheses or brackets
    """
    match = _GETTOKEN.fullmatch(call.text)
    if not match:
        raise StataError(198, "invalid syntax: expected gettoken first [rest] : source")
    options = Options.parse(match[7] or "", call.command.options)
    first, rest, source = (
        session.globals if match[i] == "global" else session.scope.locals for i in (1, 3, 5)
    )
    token = next_token(
        source.get(match[6], ""),
        options.text("parse", " "),
        *(flag in options for flag in ("quotes", "match", "bind")),
    )
    reports = {"qed": str(int(token.quoted)), "match": "(" * token.matched}
    session.scope.locals.update(
        {_macro_name(options.raw(key)): text for key, text in reports.items() if key in options}
    )
    if match[4]:
        rest[match[4]] = token.rest
    first[match[2]] = token.text


@command(
    "TOKENize",
    usage="text",
    options="Parse(characters)",
    layout="raw",
    example='tokenize "a+b", parse("+")',
)
def tokenize(session: Session, call: Call) -> None:
    """Split text into the local macros `1', `2', ...

    Options:
      parse  The characters that separate tokens
    """
    text, rest = "", call.text
    while (piece := next_token(rest, ",", quotes=True, bind=True)).text not in ("", ","):
        text, rest = call.text[: len(call.text) - len(piece.rest)], piece.rest
    separators = Options.parse(piece.rest, call.command.options).text("parse", " ")
    tokens, rest = [], unquote(text)
    while rest.strip():
        token = next_token(rest, separators)
        tokens.append(token.text if token.quoted else token.text.strip())
        rest = token.rest
    set_positional(session, tokens)


def _unabbreviate(session: Session, call: Call, time_series: bool, factors: bool) -> None:
    name, colon, text = call.body.partition(":")
    if not colon:
        raise StataError(198, f"invalid syntax: expected {call.command.name} name : varlist")
    names, options = expand_varlist(session, text, time_series, factors), call.options
    lead = f"{options.text('name')}: " if "name" in options else ""
    if len(names) < options.integer("min", 1):
        raise StataError(102 if names else 100, f"{lead}too few variables specified")
    if len(names) > options.integer("max", len(names)):
        raise StataError(103, f"{lead}too many variables specified")
    session.scope.locals[_macro_name(name.strip())] = " ".join(names)


_UNAB = {"usage": "name : varlist", "options": "min(#) max(#) name(string)"}


@command("unab", example="bcuse card, clear\nunab family : fatheduc-motheduc", **_UNAB)
def unab(session: Session, call: Call) -> None:
    """Write out a variable list in full, into a local macro.

    Options:
      min   Fewest elements allowed
      max   Most elements allowed
      name  The option to name in an error message
    """
    _unabbreviate(session, call, time_series=False, factors=False)


@command("tsunab", example="bcuse phillips, clear\ntsset year\ntsunab lags : L(1/2).unem", **_UNAB)
def tsunab(session: Session, call: Call) -> None:
    """Write out a variable list that may have time-series operators, into a local macro.

    Options:
      min   Fewest elements allowed
      max   Most elements allowed
      name  The option to name in an error message
    """
    _unabbreviate(session, call, time_series=True, factors=False)


@command("fvunab", example="bcuse card, clear\nfvunab terms : south##c.educ", **_UNAB)
def fvunab(session: Session, call: Call) -> None:
    """Write out a variable list that may have factor variables, into a local macro.

    Options:
      min   Fewest elements allowed
      max   Most elements allowed
      name  The option to name in an error message
    """
    _unabbreviate(session, call, time_series=True, factors=True)


@command(
    "numlist",
    usage='"numlist"',
    options="ASCending DESCending Integer MISSingokay min(#) max(#) Range(bounds) sort",
    example='numlist "1/3 10(5)20"',
)
def numlist(session: Session, call: Call) -> None:
    """Write out a number list in r(numlist). range() takes bounds such as >0 <=1.

    Options:
      ascending    Require ascending order
      descending   Require descending order
      integer      Require integers
      missingokay  Allow missing values
      min          Fewest elements allowed
      max          Most elements allowed
      range        Require these bounds, such as >0 <=1
      sort         Sort the result
    """
    options = call.options
    if _RANGE_RULE.sub("", options.raw("range")).strip():
        raise StataError(198, "option range() takes bounds such as >0 <=1")
    rules = dict.fromkeys(options.names, "") | dict(_RANGE_RULE.findall(options.raw("range")))
    rules |= {end: str(options.integer(end, 0, 0)) for end in ("min", "max") if end in options}
    session.r = {"numlist": checked_numlist(unquote(call.body), rules)}
