"""char, and notes, which are the characteristics note0 (their number), note1, note2, ..."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime

from stata_cf.data.dataset import Dataset
from stata_cf.errors import StataError
from stata_cf.render.text import hanging
from stata_cf.runtime.call import Call, parse_range
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import choose, first_word, unquote


def _owners(call: Call, text: str) -> list[str]:
    """Variables, and `_dta` for the dataset itself; all of them if the text is empty."""
    typed = text.replace("_all", "_dta *").split() or ["_dta", "*"]
    variables = " ".join(word for word in typed if word != "_dta")
    return ["_dta"] * ("_dta" in typed) + (call.names(variables) if variables else [])


def _characteristics(data: Dataset, owner: str) -> Mapping[str, str]:
    return data.characteristics if owner == "_dta" else data[owner].characteristics


def _set(data: Dataset, owner: str, changes: Mapping[str, str]) -> Dataset:
    if owner == "_dta":
        return replace(data.with_characteristics(changes), changed=True)
    merged = {key: text for key, text in {**data[owner].characteristics, **changes}.items() if text}
    return data.update(replace(data[owner], characteristics=merged))


def _notes(data: Dataset, owner: str) -> dict[int, str]:
    stored = _characteristics(data, owner).items()
    return dict(sorted((int(k[4:]), t) for k, t in stored if re.fullmatch(r"note[1-9]\d{0,5}", k)))


def _note_lines(session: Session, owners: list[str]) -> Iterator[str]:
    for owner in owners:
        if found := _notes(session.data, owner):
            yield from ("", f"{owner}:")
            for number, text in found.items():
                yield from hanging(f"{number:3}.  ", text, session.out.line_size)


def _drop_notes(session: Session, call: Call, text: str) -> None:
    varlist, _, span = text.partition(" in ")
    if not varlist:
        raise StataError(100, "varlist or _dta required")
    n_dropped = 0
    for owner in _owners(call, varlist):
        if found := _notes(session.data, owner):
            chosen = parse_range(span or None, max(found))
            dropped = {n for n in found if chosen.start < n <= chosen.stop}
            changes = {"note0": str(max(found.keys() - dropped, default=""))}
            session.data = _set(session.data, owner, changes | {f"note{n}": "" for n in dropped})
            n_dropped += len(dropped)
    session.out.line(f"  ({n_dropped} note{'s' * (n_dropped != 1)} dropped)")


@command(
    "NOTEs",
    usage="[varname]: text | [list] [varlist] | drop varlist [in #/#]",
    layout="raw",
    example="bcuse card, clear\nnotes wage: in cents an hour",
)
def notes(session: Session, call: Call) -> None:
    """Attach a note to the dataset (_dta) or a variable, or list or drop notes."""
    action, rest = first_word(call.text)
    if added := re.fullmatch(r"(\w*)\s*:(.*)", call.text, re.DOTALL):
        (owner,) = _owners(call, added[1].replace("_all", "_dta") or "_dta")
        number = max(_notes(session.data, owner), default=0) + 1
        text = re.sub(r"(?<!\S)TS(?!\S)", f"{datetime.now():%d %b %Y %H:%M}", added[2].strip())
        if not text:
            raise StataError(198, "invalid syntax: the note is empty")
        session.data = _set(session.data, owner, {"note0": str(number), f"note{number}": text})
    elif action == "drop":
        _drop_notes(session, call, rest)
    else:
        listed = rest if choose(action, "List") and action not in session.data else call.text
        session.out.lines(_note_lines(session, _owners(call, listed)))


@command(
    "char",
    usage="[define] name[charname] [text] | list [name[[charname]]]",
    layout="raw",
    example="bcuse card, clear\nchar wage[unit] cents",
)
def char(session: Session, call: Call) -> None:
    """Set, remove or list the characteristics of the dataset (_dta) or a variable."""
    action, rest = first_word(call.text)
    if choose(action, "List"):
        varlist, _, wanted = rest.rstrip("]").partition("[")
        session.out.lines(
            f"  {f'{owner}[{key}]:':29} {text}"
            for owner in _owners(call, varlist)
            for key, text in _characteristics(session.data, owner).items()
            if wanted in ("", key)
        )
        return
    typed = re.fullmatch(r"(\w+)\[(\w{1,32})\](.*)", rest if action == "define" else call.text)
    if not typed:
        raise StataError(198, "invalid syntax: use char name[charname] text")
    owner = typed[1] if typed[1] == "_dta" else call.variable(typed[1]).name
    session.data = _set(session.data, owner, {typed[2]: unquote(typed[3])})
