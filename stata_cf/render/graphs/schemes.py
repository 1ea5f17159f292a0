"""A layer's look once the scheme, the size of its panel and the type of file are known."""

from collections.abc import Callable
from dataclasses import replace

from stata_cf.render.graphs.description import CLEAR, Colour, Layer, Style

_MONOCHROME = "sj stsj s1manual s2manual s2gmanual lean1 lean2 plotplain tufte"
# Cycles of different lengths, so that a look repeats late.
_INKS = (0.0, 0.4, 0.2, 0.55)
_FILLS = (0.55, 0.82, 0.3, 0.95, 0.68, 0.12, 0.43)
_DASHES = ((), (5, 2.5), (1, 2), (5, 2, 1, 2), (9, 2.5), (2.5, 2.5), (9, 2, 1, 2))
_SHAPES = ("circle", "diamond", "square", "triangle", "x", "plus")


def is_monochrome(scheme: str) -> bool:
    return "mono" in scheme or scheme in _MONOCHROME.split()


def on_white(colour: Colour) -> Colour:
    """The opaque colour that looks the same on paper."""
    red, green, blue = (1 - (1 - part) * colour[3] for part in colour[:3])
    return (red, green, blue, 1) if colour[3] else CLEAR


def is_translucent(style: Style) -> bool:
    colours = (style.fill, style.line.colour, style.marker.fill, style.marker.outline)
    return any(0 < colour[3] < 1 for colour in colours)


def _recoloured(style: Style, change: Callable[[str, Colour], Colour]) -> Style:
    marker, font = style.marker, style.label_font
    return replace(
        style,
        line=replace(style.line, colour=change("lcolor", style.line.colour)),
        marker=replace(
            marker, fill=change("mfcolor", marker.fill), outline=change("mlcolor", marker.outline)
        ),
        fill=change("fcolor", style.fill),
        label_font=replace(font, colour=change("mlabcolor", font.colour)),
    )


def _in_grey(layer: Layer) -> Style:
    """Series differ in shade, pattern and symbol. As in Stata, what the user chose stays."""
    number, chosen = layer.style.series, layer.style.chosen

    def grey(part: str, colour: Colour) -> Colour:
        shades = _FILLS if part == "fcolor" and colour[3] == 1 else _INKS
        shade = 0 if part == "lcolor" and layer.kind == "bar" else shades[number % len(shades)]
        return colour if part in chosen else (shade, shade, shade, colour[3])

    style = _recoloured(layer.style, grey)
    if layer.kind in ("line", "connected") and "lpattern" not in chosen:
        style = replace(style, line=replace(style.line, dashes=_DASHES[number % len(_DASHES)]))
    if style.marker.shape == "circle" and "msymbol" not in chosen:
        style = replace(style, marker=replace(style.marker, shape=_SHAPES[number % len(_SHAPES)]))
    return style


def as_drawn(layer: Layer, monochrome: bool, scale: float, opaque: bool) -> Layer:
    style = _in_grey(layer) if monochrome else layer.style
    if opaque:
        style = _recoloured(style, lambda _, colour: on_white(colour))
    marker = replace(style.marker, size=style.marker.size * scale)
    line = replace(style.line, width=style.line.width * scale**0.5)
    return replace(layer, style=replace(style, marker=marker, line=line))
