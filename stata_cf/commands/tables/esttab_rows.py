"""Which coefficients esttab and estout show, in what order and in which columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from stata_cf.commands.tables.esttab_options import paired, switch
from stata_cf.data.matrix import Stripe
from stata_cf.design.names import name_key, split_equation
from stata_cf.errors import StataError
from stata_cf.postestimation.alignment import (
    Aligned,
    align,
    matches_pattern,
    matching_stripes,
    order_rows,
    select_rows,
)
from stata_cf.postestimation.inference import Row
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import words


@dataclass(frozen=True)
class Selection:
    # One entry per column.
    rows: Aligned
    # For each column, the number of its model and, if unstacked, its equation.
    columns: Sequence[tuple[int, str]]
    # A label, and for each model a Yes or a No.
    indicators: Sequence[tuple[str, Sequence[str]]]


def renamed(row: Row, renames: Sequence[tuple[str, str]]) -> Row:
    for old, new in renames:
        equation, name = split_equation(old)
        if equation in ("", row.parameter.equation) and name_key(name) == name_key(
            row.parameter.name
        ):
            return replace(row, parameter=replace(row.parameter, name=new))
    return row


def _indicated(table: Aligned, text: str) -> tuple[list[tuple[str, list[str]]], set[Stripe]]:
    """The rows of indicate(), and the coefficients that they stand for."""
    groups, options = with_suboptions(text, "Labels(yes no)")
    answers = words(options.raw("labels", "Yes No"))
    if len(answers) not in (1, 2):
        raise StataError(198, "labels() in indicate() takes two labels, for yes and for no")
    answers.append("")
    lines, covered = [], set()
    typed = words(groups)
    # A single group needs no quotes: indicate(Regions = reg*).
    for group in [groups] if "=" in typed and '"' not in groups else typed:
        label, _, patterns = group.rpartition("=")
        if not (stripes := matching_stripes(table, patterns)):
            raise StataError(198, f"indicate() names no coefficients for {label.strip()}")
        present = [
            any(row and row.parameter.status == "estimated" for row in model)
            for model in zip(*(table[stripe] for stripe in stripes), strict=True)
        ]
        lines.append(((label or patterns).strip(), [answers[not found] for found in present]))
        covered.update(stripes)
    return lines, covered


def _patterns(table: Aligned, options: Options, name: str) -> str:
    text, own = with_suboptions(options.raw(name), "relax")
    patterns = words(text)
    if "relax" in own:
        found = [p for p in patterns if any(matches_pattern(stripe, p) for stripe in table)]
        # A keep() that matches nothing must not come to mean everything.
        patterns = found if found or name != "keep" else patterns
    return " ".join(patterns)


def _unstacked(table: Aligned) -> tuple[Aligned, list[tuple[int, str]]]:
    columns: dict[tuple[int, str], list[Row]] = {}
    for number, model in enumerate(zip(*table.values(), strict=True)):
        for row in filter(None, model):
            bare = replace(row, parameter=replace(row.parameter, equation=""))
            columns.setdefault((number, row.parameter.equation), []).append(bare)
        if not any(model):
            columns[number, ""] = []
    return align(list(columns.values())), list(columns)


def _equation_names(models: Sequence[Sequence[Row]], text: str) -> list[dict[str, str]]:
    """equations([name =] #:#..., ...): for each model, the new names of its equations."""
    own = [list(dict.fromkeys(row.parameter.equation for row in rows)) for rows in models]
    names: list[dict[str, str]] = [{} for _ in models]
    for number, match in enumerate(text.split(",") if text not in ("", "none") else (), 1):
        name, _, typed = (part.strip() for part in match.rpartition("="))
        positions = [position.strip() for position in typed.split(":")]
        everywhere = len(positions) == 1
        positions *= len(models) if everywhere else 1
        if (
            len(positions) != len(models)
            or not re.fullmatch(r"(\s*([1-9]\d{0,3}|\.)\s*(:|$))+", typed)
            or not all(positions)
        ):
            raise StataError(
                198, "equations() takes [name =] # or #:#:..., with one # or . a model"
            )
        matched = {
            model: own[model][int(position) - 1]
            for model, position in enumerate(positions)
            if position != "." and int(position) <= len(own[model])
        }
        if not matched or (not everywhere and len(matched) < len(positions) - positions.count(".")):
            raise StataError(198, f"equations({match.strip()}) names an equation that is not there")
        if any(equation in names[model] for model, equation in matched.items()):
            raise StataError(198, "equations() matches an equation twice")
        shared = set(matched.values())
        default = shared.pop() if len(shared) == 1 else "main" if number == 1 else f"#{number}"
        for model, equation in matched.items():
            names[model][equation] = name or default
    return names


def aligned(models: Sequence[Sequence[Row]], options: Options) -> Aligned:
    """The first equations share rows, unless equations() says which do."""
    renames, text = paired(options, "rename"), options.text("equations")
    models = [[renamed(row, renames) for row in rows] for rows in models]
    if "equations" not in options or text == "1":
        return align(models)

    def moved(row: Row, names: Mapping[str, str]) -> Row:
        equation = names.get(row.parameter.equation, row.parameter.equation)
        return replace(row, parameter=replace(row.parameter, equation=equation))

    pairs = zip(models, _equation_names(models, text), strict=True)
    return align([[moved(row, names) for row in rows] for rows, names in pairs], match_first=False)


def select(table: Aligned, n_models: int, options: Options) -> Selection:
    if not table:
        return Selection(table, [(number, "") for number in range(n_models)], [])
    indicators, covered = _indicated(table, options.raw("indicate"))
    keep, drop, order = (_patterns(table, options, name) for name in ("keep", "drop", "order"))
    chosen = select_rows(order_rows(table, order), keep, drop)
    hidden = {"base"} if not switch(options, "baselevels", True) else set()
    hidden |= {"omitted", "empty"} if not switch(options, "omitted", True) else set()
    constant = switch(
        options, "constant", not ("eform" in options or "beta" in options) or "_cons" in keep
    )
    table = {
        stripe: rows
        for stripe, rows in chosen.items()
        if stripe not in covered
        and (constant or stripe.name != "_cons")
        and any(row and row.parameter.status not in hidden for row in rows)
    }
    if not table:
        raise StataError(198, "no coefficient is left to show")
    if "unstack" not in options:
        return Selection(table, [(number, "") for number in range(n_models)], indicators)
    table, columns = _unstacked(table)
    names = [split_equation(pattern).name for pattern in order.split()]
    shown = [name for name in names if name and any(matches_pattern(s, name) for s in table)]
    return Selection(order_rows(table, " ".join(shown)), columns, indicators)
