"""The options that style one series: colours, markers, lines and fills."""

import re
from collections.abc import Iterable

from stata_cf.commands.graphs.cosmetics import Notes, repeatable
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import CLEAR, Colour, Kind, Marker, Stroke, Style, Text
from stata_cf.render.graphs.palette import (
    LINE_WIDTHS,
    MARKER_SIZES,
    read_dashes,
    read_symbol,
    series_colour,
    with_intensity,
    with_opacity,
)
from stata_cf.syntax.clauses import parse_options
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import words

LINE_OPTIONS = (
    "LColor|CLColor|BLColor(color) LWidth|CLWidth|BLWidth(width) LPattern|CLPattern(style)"
)
STYLE_OPTIONS = repeatable(
    f"COLor|BColor(color) {LINE_OPTIONS} FColor|BFColor(color) FIntensity(#) MColor(color) "
    "MFColor(color) MLColor(color) Msymbol(symbol) MSIZe(size) MLABColor(color) MLABSize(size) "
    "MLABPosition(clock)"
)
_BAND_OPACITY = 0.22
# Each coloured part, and the options besides its own and color() that set it.
_SET_BY: dict[str, list[str]] = {"lcolor": [], "fcolor": [], "mfcolor": ["mcolor"]}
_SET_BY |= {"mlcolor": ["mcolor"], "mlabcolor": ["mcolor", "mlcolor"]}


def list_item(options: Options, name: str, index: int) -> str:
    """One series' entry in a list such as mcolor(red . blue ..); empty for the default."""
    typed = options.raw(name)
    is_bare_rgb = name.endswith("color") and re.fullmatch(r"\d+ +\d+ +\d+[\d.%*]*", typed)
    # In "0 0 255"%50 the modifier belongs with the quoted colour.
    items = [typed] if is_bare_rgb else words(re.sub(r'"([%*][\d.%*]+)(?=\s|$)', r'\1"', typed))
    current = ""
    for item in items[: index + 1]:
        if item in ("..", "..."):
            return current
        current = current if item == "=" else "" if item == "." else item
    return current if index < len(items) else ""


def stroke_of(options: Options, default: Stroke, notes: Notes, index: int = 0) -> Stroke:
    pattern, dashes = list_item(options, "lpattern", index), default.dashes
    return Stroke(
        notes.colour(list_item(options, "lcolor", index), default.colour),
        notes.size(list_item(options, "lwidth", index), LINE_WIDTHS, default.width),
        notes.known(read_dashes(pattern), dashes, "line pattern", pattern) if pattern else dashes,
    )


def _marker(options: Options, colour: Colour, notes: Notes, index: int) -> Marker:
    symbol = list_item(options, "msymbol", index) or "O"
    shape, hollow, small = notes.known(
        read_symbol(symbol), ("circle", False, False), "marker symbol", symbol
    )
    size = notes.size(list_item(options, "msize", index), MARKER_SIZES, Marker.size)
    colour = notes.colour(list_item(options, "mcolor", index), colour)
    return Marker(
        shape,
        size * (0.7 if small else 1),
        CLEAR if hollow else notes.colour(list_item(options, "mfcolor", index), colour),
        notes.colour(list_item(options, "mlcolor", index), colour),
    )


def _chosen(options: Options, index: int, all_colours: bool) -> tuple[str, ...]:
    def given(name: str) -> bool:
        # %30 alone modifies the scheme's colour.
        return list_item(options, name, index).strip('"')[:1] not in ("", "%", "*")

    all_colours = all_colours or given("color")
    colours = [part for part, by in _SET_BY.items() if all_colours or any(map(given, [part, *by]))]
    return (*colours, *filter(given, ("lpattern", "msymbol")))


def style_of(
    options: Options,
    kind: Kind,
    series: int,
    notes: Notes,
    index: int = 0,
    band: bool = False,
    default: Colour | None = None,
) -> Style:
    """`index` picks the entry of each option's list; `default` replaces the series' own colour.

    A `band` is a confidence region: unless told otherwise it is pale, with no outline.
    """
    typed = list_item(options, "color", index)
    colour = fill = notes.colour(typed, default or series_colour(series))
    width = {"bar": 0.6, "area": 0.6, "rarea": 0.6, "rcap": 1.1, "rspike": 1.1}.get(kind, 1.5)
    if kind in ("bar", "area", "rarea"):
        if band and not typed:
            fill = with_opacity(colour, _BAND_OPACITY)
        elif not typed:
            fill = with_intensity(colour, 0.6)
        fill = notes.colour(list_item(options, "fcolor", index), fill)
        if intensity := re.fullmatch(r"(?:inten)?(\d{1,3})", options.raw("fintensity")):
            fill = with_intensity(fill, int(intensity[1]) / 100)
        if band and not any(name in options for name in ("lcolor", "lwidth", "lpattern")):
            width = 0
    marker = _marker(options, colour, notes, index)
    size, label_colour = (list_item(options, name, index) for name in ("mlabsize", "mlabcolor"))
    return Style(
        stroke_of(options, Stroke(colour, width), notes, index),
        marker,
        fill,
        label_font=notes.font(Text(colour=with_opacity(marker.outline, 1)), size, label_colour),
        label_position=notes.clock(list_item(options, "mlabposition", index), 3),
        series=series,
        chosen=_chosen(options, index, default is not None),
    )


def nested_options(texts: Iterable[str], notes: Notes, extra: str = "") -> Options:
    """The style options inside ciopts(), plotopts() and the like."""
    declaration = f"{STYLE_OPTIONS} {repeatable(extra)} *"
    options = Options.match([each for text in texts for each in parse_options(text)], declaration)
    notes.leftovers(options.others, declaration)
    return options


def numbered_options(
    options: Options, count: int, parts: str
) -> tuple[dict[str, list[str]], Options]:
    """plot2opts() and ci2opts() by "plot2" and "ci2", and the options without them."""
    numbered: dict[str, list[str]] = {}
    others = []
    for option in options.others:
        if not (
            match := re.fullmatch(rf"({parts})([1-9]\d{{0,3}})(?:op|opt|opts|o)?", option.name)
        ):
            others.append(option)
        elif int(match[2]) > count:
            raise StataError(198, f"option {option.name}() not allowed: there are {count} series")
        else:
            numbered.setdefault(match[1] + match[2], []).append(option.argument or "")
    return numbered, Options({name: options.each(name) for name in options.names}, others)
