"""rename, of one variable or of groups."""

import re

from stata_cf.data.dataset import Dataset
from stata_cf.data.names import require_variable_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

_LIST = re.compile(r"\(((?:[^()]|\(#+\))*)\)(?=\s|\(|$)|((?:[^\s()]|\(#+\))+)")
_OLD_WILDCARD = re.compile(r"(\*|\?|\(#+\)|#)")
_NEW_WILDCARD = re.compile(r"(\*|\?|\(#+\)|#|\.|=)")


def _old_piece(piece: str) -> str:
    if piece.startswith("(#"):
        return rf"(\d{{{len(piece) - 2}}})"
    return {"*": "(.*?)", "?": "(.)", "#": r"(\d+)"}.get(piece) or re.escape(piece)


def _matches(call: Call, pattern: str) -> list[tuple[str, tuple[str, ...]]]:
    """Each variable that a pattern names, with what its wildcards stood for."""
    pattern = "*" if pattern == "_all" else pattern
    if not _OLD_WILDCARD.search(pattern):
        return [(name, ()) for name in call.names(pattern)]
    regex = re.compile("".join(map(_old_piece, _OLD_WILDCARD.split(pattern))))
    found = [(name, m.groups()) for name in call.session.data.names if (m := regex.fullmatch(name))]
    if not found:
        raise StataError(111, f"variable {pattern} not found")
    return found


def _fill(pattern: str, old: str, captured: tuple[str, ...], number: int | None) -> str:
    remaining = list(captured)

    def substitute(match: re.Match[str]) -> str:
        wildcard = match[0]
        if wildcard == "=":
            return old
        if "#" in wildcard and number is not None:
            del remaining[:1]
            return str(number).zfill(wildcard.count("#"))
        if not remaining:
            raise StataError(198, f"too many wildcards in {pattern}")
        text = remaining.pop(0)
        if "(" in wildcard and text.isdigit():
            return str(int(text)).zfill(wildcard.count("#"))
        return "" if wildcard == "." else text

    return _NEW_WILDCARD.sub(substitute, pattern)


def _pairs(call: Call) -> list[tuple[str, str]]:
    if case := call.options.one_of("lower upper proper"):
        convert = {"lower": str.lower, "upper": str.upper, "proper": str.title}[case]
        return [(name, convert(name)) for name in call.names()]
    lists = [(grouped or single).split() for grouped, single in _LIST.findall(call.body)]
    if len(lists) != 2 or not all(lists):
        raise StataError(198, "syntax error: use rename old new, or rename (old ...) (new ...)")
    olds, news = lists
    numbering = call.options.one_of("addnumber renumber")
    first = call.options.integer(numbering, 1, low=0) if call.options.raw(numbering) else 1
    found = [_matches(call, pattern) for pattern in olds]
    if len(news) == 1 and _NEW_WILDCARD.search(news[0]):
        news = news * len(olds)
    if len(news) == len(olds):
        news = [new for new, matches in zip(news, found, strict=True) for _ in matches]
    every = [match for matches in found for match in matches]
    if len(news) != len(every):
        raise StataError(198, f"{len(every)} old names do not match {len(news)} new names")
    return [
        (old, _fill(new, old, captured, number if numbering else None))
        for number, (new, (old, captured)) in enumerate(zip(news, every, strict=True), first)
    ]


def _check(data: Dataset, pairs: list[tuple[str, str]]) -> None:
    olds = dict(pairs)
    if len(olds) < len(set(pairs)):
        raise StataError(198, "a variable may be renamed only once")
    if len(set(olds.values())) < len(olds):
        raise StataError(198, "several variables would be given the same name")
    for new in olds.values():
        if require_variable_name(new) in data and new not in olds:
            raise StataError(110, f"variable {new} already defined")


@command(
    "REName",
    usage="old new | (old ...) (new ...) | varlist, lower",
    options="Lower Upper Proper ADDNUMber[(#)] RENUMber[(#)] Dryrun",
    example="bcuse card, clear\nrename (wage educ) (pay schooling)",
)
def rename(session: Session, call: Call) -> None:
    """Rename variables.

    The wildcards * ? # in a new name repeat what they matched in the old one, a dot skips
    one of them, and = is the whole old name.

    Options:
      lower      Put the names in lower case
      upper      Put them in upper case
      proper     Capitalise them
      addnumber  Fill # in the new names with a count, from this number
      renumber   Number anew what # matched, from this number
      dryrun     Show the changes without making them
    """
    pairs = _pairs(call)
    _check(session.data, pairs)
    if "dryrun" in call.options:
        session.out.lines(f"{old:>32} -> {new}" for old, new in pairs)
    else:
        session.data = session.data.rename(dict(pairs))
