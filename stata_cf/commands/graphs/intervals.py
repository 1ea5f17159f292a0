"""Estimates with confidence intervals as layers, for marginsplot, coefplot and estat plot."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.plots import positive_option
from stata_cf.commands.graphs.styles import style_of
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Kind, Layer
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    x: Array
    b: Array
    lower: Array
    upper: Array


def plot_kind(typed: str, spellings: str) -> Kind:
    if (kind := choose(typed, spellings)) is None:
        raise StataError(198, f"plot type {typed} not allowed here; use {spellings.lower()}")
    return cast(Kind, kind)


def interval_kind(typed: str) -> Kind:
    return plot_kind(typed, "RArea RLine rcap RSPike")


def estimate_layer(
    series: Series, default: str, options: Options, number: int, notes: Notes, horizontal: bool
) -> Layer:
    """`default` is the plot type unless the options have recast()."""
    kind = plot_kind(options.raw("recast", default), "SCatter LIne CONnected bar area spike")
    base = np.zeros(len(series.x)) if kind in ("bar", "area", "spike") else None
    style = style_of(options, kind, number, notes)
    gaps = np.diff(np.unique(series.x))
    width = positive_option(options, "barwidth", 0.7 * float(gaps.min()) if len(gaps) else 0.7)
    return Layer(kind, series.x, series.b, base, series.label, style, horizontal, width)


def interval_layer(
    series: Series, default: str, options: Options, estimates: Layer, notes: Notes
) -> Layer:
    """Unless told otherwise it takes the colour of its estimates, so the two read as one."""
    kind, look = interval_kind(options.raw("recast", default)), estimates.style
    colour = look.marker.outline if estimates.kind == "scatter" else look.line.colour
    chosen = ("mlcolor" if estimates.kind == "scatter" else "lcolor") in look.chosen
    style = style_of(options, kind, look.series, notes, 0, True, colour if chosen else None)
    if kind == "rline" and "lpattern" not in options:
        style = replace(style, line=replace(style.line, dashes=(4, 3)))
    turned, ends = estimates.horizontal, (series.lower, series.upper)
    return Layer(kind, series.x, *ends, series.label, style, turned, in_legend=False)
