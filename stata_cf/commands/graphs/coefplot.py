"""coefplot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.graphs.axes import category_axis
from stata_cf.commands.graphs.cosmetics import (
    Notes,
    label_lines,
    lines_of,
    repeatable,
    split_suboptions,
)
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, present
from stata_cf.commands.graphs.intervals import Series, estimate_layer, interval_layer
from stata_cf.commands.graphs.margin_cells import coefficient_label
from stata_cf.commands.graphs.styles import STYLE_OPTIONS, nested_options
from stata_cf.commands.graphs.twoway import split_at_bars
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.current import estimate_of
from stata_cf.commands.tables.esttab_rows import renamed
from stata_cf.commands.tables.formats import checked_format, formatted
from stata_cf.data.matrix import Stripe
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.postestimation.alignment import Aligned, align, matches_pattern, select_rows
from stata_cf.postestimation.inference import Row, coefficient_rows
from stata_cf.render.graphs.description import Axis, Graph, Layer
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import parse_clauses, parse_pieces
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote

# These may be given for one model, inside its parentheses, or for all.
_MODEL_OPTIONS = f"{STYLE_OPTIONS} " + repeatable(
    "LABel(text) recast(type) BARWidth(#) CIOPts(options) noci offset(#) MLabels "
    "format|MLABFormat(%fmt) REName(pairs)"
)


@dataclass(frozen=True)
class _Model:
    name: str
    estimate: Estimate
    options: Options


def _pairs(text: str, complaint: str) -> list[tuple[str, str]]:
    """From `a = b c = d`, where the equals signs are optional."""
    typed = [piece.text for piece in parse_pieces(text) if piece.kind != "equals"]
    if len(typed) % 2 or {",", ":"} & set(typed):
        raise StataError(198, complaint)
    return list(zip(typed[::2], typed[1::2], strict=True))


def _rows(model: _Model, level: float) -> list[Row]:
    """A model's own rename() comes before the one for all."""
    typed = " ".join(reversed(model.options.each("rename")))
    pairs = _pairs(typed, "rename() takes pairs such as educ_hat = educ")
    renames = [(unquote(old), unquote(new)) for old, new in pairs]
    if any(wildcard in old for old, _ in renames for wildcard in "*?"):
        raise StataError(198, "rename() takes whole names, without wildcards")
    return [renamed(row, renames) for row in coefficient_rows(model.estimate, level, False)]


def _models(call: Call, notes: Notes) -> list[_Model]:
    if len(split_at_bars(call.text)) > 1:
        raise StataError(198, "subgraphs (||) are not available; list the models side by side")
    models = []
    for piece in parse_pieces(call.body or "."):
        clauses = parse_clauses(piece.inside)
        if clauses.condition or clauses.range or clauses.weight or clauses.using:
            raise StataError(198, f"invalid syntax: {piece.text} takes a name and options")
        found = named_results(call.session, clauses.body)
        if piece.kind == "parentheses" and len(found) > 1:
            raise StataError(198, f"{piece.text}: put one model in each pair of parentheses")
        notes.leftovers(Options.match(clauses.options, f"{_MODEL_OPTIONS} *").others)
        options = Options.match([*call.clauses.options, *clauses.options], call.command.options)
        models += [_Model(name, estimate_of(results), options) for name, results in found.items()]
    if not models:
        raise StataError(301, "no stored estimates match")
    return models


def _chosen(table: Aligned, options: Options, notes: Notes) -> list[Stripe]:
    """The first equation's estimated coefficients, unless the options ask for others."""
    keep, first = options.raw("keep"), next(iter(table)).equation
    if ":" not in keep and "/" not in keep:
        if any(stripe.equation not in (first, "/") for stripe in table):
            notes.add(f"only the equation {first} is drawn; keep(*:) draws them all")
        table = {stripe: rows for stripe, rows in table.items() if stripe.equation == first}
    # Dropping what a model lacks, such as _cons, is harmless.
    drop = [p for p in options.raw("drop").split() if any(matches_pattern(s, p) for s in table)]
    for pattern in options.raw("drop").split():
        if pattern not in drop:
            notes.add(f"drop(): there is no coefficient {pattern}")
    table, shown = select_rows(table, keep, " ".join(drop)), _shown_statuses(options)
    stripes = [
        stripe
        for stripe, rows in table.items()
        if any(row and row.parameter.status in shown for row in rows)
    ]
    if not stripes:
        raise StataError(198, "no coefficient is left to show")
    stripes = _sorted(stripes, table, options) if "sort" in options else stripes
    ordered = [s for p in options.raw("order").split() for s in select_rows(table, p)]
    return [stripe for stripe in dict.fromkeys([*ordered, *stripes]) if stripe in stripes]


def _sorted(stripes: list[Stripe], table: Aligned, options: Options) -> list[Stripe]:
    """By the first model that has each coefficient; what the first model lacks comes last."""
    which, rest = split_suboptions(options.raw("sort"))
    if which:
        raise StataError(198, f"sort({which}) not allowed; list first the model to sort by")
    sign = -1 if "descending" in Options.match(rest, "Descending") else 1
    keys = {s: next((i, sign * row.b) for i, row in enumerate(table[s]) if row) for s in stripes}
    return sorted(stripes, key=keys.__getitem__)


def _shown_statuses(options: Options) -> set[str]:
    asked = {"baselevels": "base", "omitted": "omitted"}
    return {"estimated", *(status for name, status in asked.items() if name in options)}


def _labels(
    session: Session, stripes: Sequence[Stripe], options: Options, notes: Notes
) -> dict[float, str]:
    several = len({stripe.equation for stripe in stripes}) > 1
    labels = [
        (f"{stripe.equation}: " if several and stripe.equation != "/" else "")
        + (stripe.name if "nolabels" in options else coefficient_label(session.data, stripe.name))
        for stripe in stripes
    ]
    # Two variables may share a label.
    labels = [
        f"{label} ({stripe.name})" if labels.count(label) > 1 else label
        for label, stripe in zip(labels, stripes, strict=True)
    ]
    typed, rest = split_suboptions(options.raw("coeflabels"))
    notes.suboptions("coeflabels", rest, "")
    for pattern, text in _pairs(typed, 'coeflabels() takes pairs such as educ = "Schooling"'):
        for i, stripe in enumerate(stripes):
            if matches_pattern(stripe, pattern):
                labels[i] = label_lines(text)
    return {float(i): label for i, label in enumerate(labels, 1)}


def _levels(session: Session, options: Options) -> list[float]:
    levels = options.numlist("levels") or [session.settings.level]
    if not all(10 <= level <= 99.99 for level in levels):
        raise StataError(198, "levels() must lie between 10 and 99.99")
    return sorted(levels, reverse=True)


def _series(model: _Model, number: int, table: Aligned, offset: float) -> Series:
    shown, options = _shown_statuses(model.options), model.options
    values = np.array(
        [
            (position + options.real("offset", offset), row.b, row.lower, row.upper)
            for position, rows in enumerate(table.values(), 1)
            if (row := rows[number]) and row.parameter.status in shown
        ]
    ).reshape(-1, 4)
    b, lower, upper = np.exp(values.T[1:]) if "eform" in options else values.T[1:]
    return Series(lines_of(options.raw("label")) or model.name, values[:, 0], b, lower, upper)


def _model_layers(
    model: _Model, number: int, by_level: Sequence[Series], spacing: float, notes: Notes
) -> list[Layer]:
    options = model.options
    horizontal = options.one_of("vertical horizontal") != "vertical"
    if "barwidth" not in options:
        options = options.with_option("barwidth", str(spacing))
    points = estimate_layer(by_level[0], "scatter", options, number, notes, horizontal)
    if "mlabels" in options:
        pattern = checked_format(options.text("format", "%9.0g"))
        points = replace(points, point_labels=tuple(formatted(b, pattern) for b in points.y))
        if horizontal and "mlabposition" not in options:
            # To the right they would lie on the interval.
            points = replace(points, style=replace(points.style, label_position=12))
    inner, intervals = nested_options(options.each("ciopts"), notes, "recast(type)"), []
    for depth, series in enumerate(() if "noci" in options else by_level):
        layer = interval_layer(series, "rspike", inner, points, notes)
        # Each narrower interval is thicker, or it would vanish inside the wider one.
        line = replace(layer.style.line, width=layer.style.line.width * (1 + 1.3 * depth))
        intervals.append(replace(layer, style=replace(layer.style, line=line)))
    return [points, *intervals] if points.kind == "bar" else [*intervals, points]


@command(
    "coefplot",
    usage="[name | (name, options) ...]",
    options="keep(coefficients) drop(coefficients) order(coefficients) VERTical HORizontal eform "
    "Levels(numlist) BASElevels OMITted NOLABels COEFLabels(pairs) NOOFFsets "
    "sort[(, descending)] "
    f"{_MODEL_OPTIONS} {GRAPH_OPTIONS} *",
    example="bcuse card, clear\nquietly regress lwage educ exper black south\n"
    "coefplot, drop(_cons) xline(0)",
)
def coefplot(session: Session, call: Call) -> None:
    """Graph the coefficients and confidence intervals of the last model, or of stored ones.

    Only the first equation is drawn, unless keep() names others; keep(*:) draws them all.

    Options:
      keep        Plot only these coefficients
      drop        Leave out these coefficients
      order       Put these coefficients first
      vertical    Put the coefficients along the x axis
      horizontal  Swap the axes
      eform       Plot exponentiated coefficients
      levels      Confidence levels, in percent
      baselevels  Include the base levels of factor variables
      omitted     Include omitted coefficients
      nolabels    Show names, not labels
      coeflabels  Labels of your own for coefficients
      nooffsets   Do not set the models apart
      sort        Sort by the first model's coefficients
      label       The model's name in the legend
      recast      Draw the estimates as this kind of plot
      barwidth    Width of the bars, with recast(bar)
      ciopts      Style of the intervals
      noci        Leave out the intervals
      offset      Shift the model's markers
      mlabels     Write each estimate beside its marker
      format      Format of those numbers
      rename      Rename coefficients
    """
    options, notes = call.options, Notes()
    models = _models(call, notes)
    levels = _levels(session, options)
    tables = [align([_rows(model, level) for model in models]) for level in levels]
    stripes = _chosen(tables[0], options, notes)
    tables = [{stripe: table[stripe] for stripe in stripes} for table in tables]
    spacing, layers = 1 / (len(models) + 1 + (len(models) > 1)), []
    for number, model in enumerate(models):
        offset = 0 if "nooffsets" in options else (number - (len(models) - 1) / 2) * spacing
        by_level = [_series(model, number, table, offset) for table in tables]
        layers += _model_layers(model, number, by_level, spacing, notes)
    names = category_axis(_labels(session, stripes, options, notes), room=0.5)
    x, y = (names, Axis()) if "vertical" in options else (Axis(), replace(names, reverse=True))
    present(session, Graph(tuple(layers), x, y), options, notes)
