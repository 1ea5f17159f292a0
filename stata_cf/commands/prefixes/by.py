"""by and bysort."""

import re

from stata_cf.data.groups import Groups, sort_by
from stata_cf.errors import StataError
from stata_cf.render.values import group_banner
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.execution import dispatch, find_call, find_program
from stata_cf.runtime.interpreter.failures import BREAK_CODE, report_message
from stata_cf.runtime.interpreter.programs import program_name
from stata_cf.runtime.session import By, Session

_MODIFIERS = ("quietly", "noisily", "capture", "nobreak", "break", "novarabbrev", "varabbrev")
_PREFIX = {"usage": "varlist [(varlist)]: command", "layout": "prefix", "compound": True}


def _needs_banners(session: Session, line: str) -> bool:
    """Whether the command behind any quietly, noisily or capture runs group by group, in view."""
    while program_name(line) not in session.programs and (call := find_call(session, line)):
        if call.command.name not in _MODIFIERS:
            return call.command.by == "each"
        line = call.text.removeprefix(":").strip()
    program = find_program(session, program_name(line))
    return bool(program and program.byable == "recall" and program.by_header)


def _run_each(session: Session, call: Call, line: str, groups: Groups) -> None:
    keys = [session.data[name].stored for name in groups.names]
    for group in range(len(groups)):
        data = session.data
        if any(data[n].stored is not key for n, key in zip(groups.names, keys, strict=True)):
            keys = _require_same_groups(session, groups)
        session.out.lines(group_banner(session.data, groups, group, session.out.line_size))
        try:
            dispatch(session, line, call.statement, By(groups, group))
        except StataError as error:
            if "rc0" not in call.options or error.code == BREAK_CODE:
                raise
            report_message(session, error)


def _require_same_groups(session: Session, groups: Groups) -> list:
    """A program may have sorted or dropped rows, and then the groups are elsewhere."""
    data = session.data
    in_order = data.sorted_by[: len(groups.names)] == groups.names
    if not in_order or Groups.of(data, groups.names).bounds.tolist() != groups.bounds.tolist():
        raise StataError(5, "not sorted: the command changed the order of the by-groups")
    return [data[name].stored for name in groups.names]


def _by(session: Session, call: Call, sorting: bool) -> None:
    lists = re.fullmatch(r"([^()]*)(?:\(([^()]*)\))?", call.body)
    if not lists or not call.inner:
        raise StataError(198, "invalid syntax: use by varlist [(varlist)]: command")
    names = list(dict.fromkeys(call.names(lists[1])))
    order = tuple(dict.fromkeys(names + (call.names(lists[2]) if lists[2] else [])))
    before = session.data
    if not sorting and before.sorted_by[: len(order)] != order:
        raise StataError(5, "not sorted")
    session.data = sorted_data = sort_by(before, order)
    groups = Groups.of(sorted_data, names)
    try:
        if _needs_banners(session, call.inner):
            _run_each(session, call, call.inner, groups)
        else:
            dispatch(session, call.inner, call.statement, By(groups, rc0="rc0" in call.options))
    except BaseException:
        if session.data is sorted_data:
            session.data = before
        raise


@command(
    "by", options="Sort RC0", example="bcuse card, clear\nby south, sort: summarize wage", **_PREFIX
)
def by(session: Session, call: Call) -> None:
    """Run a command within groups of sorted data. _n, _N and subscripts refer to the group.

    Variables in parentheses order the rows within a group. rc0 goes on after an error.

    Options:
      sort  Sort the data first
      rc0   Go on to the next group after an error
    """
    _by(session, call, "sort" in call.options)


@command(
    "BYSort",
    options="Sort RC0",
    example="bcuse card, clear\nbysort south (wage): generate lowest = wage[1]",
    **_PREFIX,
)
def bysort(session: Session, call: Call) -> None:
    """Sort, and then run a command within groups, as by does.

    Options:
      sort  Sort the data first
      rc0   Go on to the next group after an error
    """
    _by(session, call, sorting=True)
