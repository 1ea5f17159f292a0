"""How variables are shown, ordered and stored: format, order, compress, recast, clonevar."""

import re
from dataclasses import replace

import numpy as np

from stata_cf.commands.data.generate import add_generated, spread
from stata_cf.data import storage
from stata_cf.data.conversion import compressed, truncated
from stata_cf.data.date_format import date_pieces
from stata_cf.data.display_format import parse_format
from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.render.variables import format_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import first_word


@command(
    "FORMat",
    usage="varlist %fmt | %fmt varlist | [varlist]",
    layout="raw",
    example="bcuse card, clear\nformat educ %5.1f",
)
def format_(session: Session, call: Call) -> None:
    """Set variables' display format or, without one, show it. The values do not change."""
    typed = re.search(r"%\S*", call.text)
    if not typed:
        session.out.lines(format_lines(call.variables(call.text, default_all=True)))
        return
    pattern, kind = typed[0], parse_format(typed[0]).kind
    if kind == "t":
        date_pieces(pattern)
    variables = call.variables(call.text.replace(pattern, " ", 1))
    for variable in variables:
        if variable.is_string != (kind == "s"):
            wanted = "string" if variable.is_string else "numeric"
            raise StataError(120, f"{wanted} %fmt required for {wanted} variable {variable.name}")
    session.data = session.data.update(*(replace(v, format=pattern) for v in variables))


def _sequence_key(name: str) -> list[str]:
    return [part.zfill(32) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


@command(
    "order",
    usage="varlist",
    options="first last Before(varname) After(varname) ALPHAbetic SEQuential",
    example="bcuse card, clear\norder south, after(id)",
)
def order(session: Session, call: Call) -> None:
    """Move variables to the front, or to another place.

    Options:
      first       Move to the front (the default)
      last        Move to the end
      before      Place before this variable
      after       Place after this variable
      alphabetic  Sort the names alphabetically
      sequential  The same, with numbers in names in numeric order
    """
    names = list(dict.fromkeys(call.names()))
    if sorting := call.options.one_of("alphabetic sequential"):
        names.sort(key=_sequence_key if sorting == "sequential" else None)
    moved = set(names)
    others = [name for name in session.data.names if name not in moved]
    place = call.options.one_of("first last before after", "first")
    position = 0 if place == "first" else len(others)
    if place in ("before", "after"):
        anchor = call.variable(call.options.raw(place)).name
        if anchor in moved:
            raise StataError(198, f"{anchor} may not be both in the varlist and in {place}()")
        position = others.index(anchor) + (place == "after")
    session.data = session.data.keep([*others[:position], *names, *others[position:]])


@command("compress", usage="[varlist]", options="NOCOALesce", example="bcuse card, clear\ncompress")
def compress(session: Session, call: Call) -> None:
    """Store each variable in the narrowest type that loses nothing.

    Options:
      nocoalesce  No effect
    """
    data = session.data
    for name in call.names(default_all=True):
        old = session.data[name]
        if (new := compressed(old)) is not old:
            session.data = replace(session.data.update(new), sorted_by=data.sorted_by)
            session.out.line(f"  variable {name} was {old.storage} now {new.storage}")
    session.out.line(f"  ({(data.row_width - session.data.row_width) * data.n_rows:,} bytes saved)")


@command(
    "recast", usage="type varlist", options="force", example="bcuse card, clear\nrecast double wage"
)
def recast(session: Session, call: Call) -> None:
    """Change variables' storage type. If values would change, it takes force.

    Options:
      force  Change the type even if values change
    """
    kind, varlist = first_word(call.body)
    if not storage.is_storage_type(kind):
        raise StataError(198, f"'{kind}' found where a storage type expected")
    for old in call.variables(varlist):
        if old.is_string != storage.is_string_type(kind):
            raise StataError(109, f"{old.name}: {kind} invalid for a {old.storage} variable")
        new = old.with_values(truncated(old.stored, kind) if old.is_string else old.values(), kind)
        n_changes = np.count_nonzero(new.values() != old.values())
        changes = counted(n_changes, "value")
        if not n_changes:
            session.data = replace(session.data.update(new), sorted_by=session.data.sorted_by)
        elif "force" in call.options:
            session.data = session.data.update(new)
            session.out.line(f"{old.name}:  {changes} changed")
        else:
            session.out.line(f"{old.name}:  {changes} would be changed; not changed")


@command(
    "clonevar",
    usage="newvar = varname [if] [in]",
    example="bcuse card, clear\nclonevar region = south",
)
def clonevar(session: Session, call: Call) -> None:
    """Copy a variable with its type, format, labels and notes."""
    if call.clauses.right is None:
        raise StataError(198, "invalid syntax: use clonevar newvar = varname")
    name = session.data.require_new(call.clauses.left)
    source, rows = call.variable(call.clauses.right), call.rows()
    add_generated(
        session, replace(source.with_values(spread(source.values(rows), rows)), name=name)
    )
