"""fvset: the base level and the design of factor variables."""

import re
from collections.abc import Mapping
from dataclasses import replace

from stata_cf.design.factor_settings import BASE, DESIGN
from stata_cf.errors import StataError
from stata_cf.render.factor_settings import settings_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import choose, first_word

_HIGHEST_LEVEL = 2_147_483_620


def _base(text: str) -> str:
    """Empty for the default."""
    if re.fullmatch(r"[0-9]{1,10}", text) and int(text) <= _HIGHEST_LEVEL:
        return str(int(text))
    rule = choose(text, "default first last FREQuent none")
    if not rule:
        raise StataError(
            198, "the base must be default, first, last, frequent, none or a nonnegative integer"
        )
    return "" if rule == "default" else rule


def _design(text: str) -> str:
    design = choose(text, "default ASBALanced ASOBServed")
    if not design:
        raise StataError(198, "the design must be default, asbalanced or asobserved")
    return "" if design == "default" else design


def _declare(call: Call, varlist: str, changes: Mapping[str, str]) -> None:
    data = call.session.data
    for variable in call.variables(varlist):
        if variable.is_string and any(changes.values()):
            raise StataError(109, f"{variable.name}: string variables may not be factor variables")
        merged = {**variable.characteristics, **changes}
        kept = {key: text for key, text in merged.items() if text}
        if kept != variable.characteristics:
            data = data.update(replace(variable, characteristics=kept))
    call.session.data = data


def _report(call: Call, varlist: str) -> None:
    filters = (("base", BASE, _base), ("design", DESIGN, _design))
    wanted = {
        key: read(call.options.raw(name)) for name, key, read in filters if name in call.options
    }
    rows = [
        (variable.name, own.get(BASE, ""), own.get(DESIGN, ""))
        for variable in call.variables(varlist, default_all=True)
        if (BASE in (own := variable.characteristics) or DESIGN in own)
        and all(own.get(key, "") == text for key, text in wanted.items())
    ]
    call.session.out.lines(settings_lines(rows))
    call.session.r = {
        name: " ".join(row[j] or "default" for row in rows)
        for j, name in enumerate(("varlist", "baselist", "designlist"))
        if rows
    }


@command(
    "fvset",
    usage="base spec varlist | design spec varlist | clear varlist | report [varlist]",
    options="Base(spec) Design(spec)",
    example="bcuse card, clear\nfvset base last south\nfvset report",
)
def fvset(session: Session, call: Call) -> None:
    """Declare the base level of factor variables, or how margins averages over them.

    A base is default, first, last, frequent, none or a level; ib#. in a model overrides it.
    A design is default, asbalanced or asobserved, and holds for models fitted afterwards.
    Both are saved with the data. The options restrict what report lists.

    Options:
      base    Report only the variables with this base
      design  Report only the variables with this design
    """
    word, rest = first_word(call.body)
    action = choose(word, "Base Design clear report") if word else "report"
    if action == "report":
        _report(call, rest)
        return
    if not action:
        raise StataError(198, f"fvset {word} not allowed; use base, design, clear or report")
    call.options.forbid("base design", f"with fvset {action}")
    if action == "clear":
        _declare(call, rest, {BASE: "", DESIGN: ""})
        return
    setting, varlist = first_word(rest)
    _declare(
        call, varlist, {BASE: _base(setting)} if action == "base" else {DESIGN: _design(setting)}
    )
