"""Stata's named colours, sizes, symbols and line patterns."""

import re

from stata_cf.render.graphs.description import CLEAR, Colour

_SERIES = (
    "1a85ff d41159 00bf7f ffd400 4f2c99 ff6333 4db7ff 7c0015 0fefaf faa307 758bfd fed9b7 08234c "
    "f88dad 0f5156"
)
_NAMED = """
black:000000 white:ffffff gray:808080 dimgray:e8e8e8 red:ff0000 green:008000 blue:0000ff
cyan:00ffff magenta:ff00ff yellow:ffff00 lime:00ff00 orange:ff7f00 purple:800080 pink:ff0080
navy:1a476f maroon:90353b forest_green:55752f dkorange:e37e00 teal:6e8e84 cranberry:c10534
lavender:938dd2 khaki:cac27e sienna:a0522d emidblue:7b92a8 emerald:2d6d66 brown:9c8847
erose:bfa19c gold:ffd200 bluishgray:d9e6eb ltblue:add8e6 midblue:0080ff midgreen:00b000
dkgreen:006000 dknavy:1e2d53 ebblue:008bbc edkblue:3e647d eltblue:82c0e9 eltgreen:97b6b0
olive:5c4717 olive_teal:c0dcc0 orange_red:ff4500 sand:d9c263 mint:00ff80 ltkhaki:e5daa5
stone:d7d29e ltbluishgray:eaf2f3 eggshell:fffbf0 stblue:1a85ff stred:d41159 stgreen:00bf7f
styellow:ffd400 background:ffffff bg:ffffff foreground:000000 fg:000000
"""
_HEX = {name: code for name, _, code in (entry.partition(":") for entry in _NAMED.split())}
_HEX |= {f"stc{number}": code for number, code in enumerate(_SERIES.split(), 1)}
_HEX |= {f"gs{level}": f"{min(16 * level, 255):02x}" * 3 for level in range(17)}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_COLOUR = re.compile(rf"([^*%]*)(?:\*{_NUMBER})?\s*(?:%{_NUMBER})?\s*(?:\*{_NUMBER})?")

# Stata's sizes are percentages of the graph's height, which is 4.5 inches by default.
_POINTS_PER_UNIT = {"": 3.24, "pt": 1.0, "in": 72.0, "cm": 72 / 2.54}
_LARGEST_SIZE = 300
TEXT_SIZES = {
    **{"minuscule": 1.0, "tiny": 1.39, "vsmall": 2.08, "small": 2.78, "medsmall": 3.47},
    **{"medium": 3.82, "medlarge": 4.17, "large": 4.86, "vlarge": 5.56, "huge": 6.94},
    "vhuge": 9.72,
}
MARKER_SIZES = {
    **{"zero": 0.0, "vtiny": 0.26, "tiny": 0.52, "vsmall": 0.69, "small": 1.04, "medsmall": 1.31},
    **{"medium": 1.52, "medlarge": 1.9, "large": 2.78, "vlarge": 3.4, "huge": 4.2, "vhuge": 5.6},
}
LINE_WIDTHS = {
    **{"none": 0.0, "vvthin": 0.05, "vthin": 0.15, "thin": 0.2, "medthin": 0.25, "medium": 0.35},
    **{"medthick": 0.5, "thick": 0.8, "vthick": 1.4, "vvthick": 2.6, "vvvthick": 4.2},
}

_PATTERNS = {
    **{"solid": "l", "dash": "-", "dot": ".", "dash_dot": "-.", "shortdash": "s"},
    **{"shortdash_dot": "s.", "longdash": "_", "longdash_dot": "_.", "blank": "#"},
}
_DASH_LENGTHS = {"l": 12.0, "_": 9.0, "-": 5.0, "s": 2.5, ".": 1.0}
_SHAPES = {"o": "circle", "d": "diamond", "t": "triangle", "s": "square", "x": "x", "+": "plus"}
_SHAPES |= {"|": "pipe", "p": "point", "i": "none"}


def _from_hex(code: str) -> Colour:
    red, green, blue = bytes.fromhex(code)
    return red / 255, green / 255, blue / 255, 1.0


def series_colour(number: int) -> Colour:
    """The default colour of the series with this index."""
    codes = _SERIES.split()
    return _from_hex(codes[number % len(codes)])


def with_opacity(colour: Colour, opacity: float) -> Colour:
    return (*colour[:3], opacity)


def with_intensity(colour: Colour, intensity: float) -> Colour:
    """Lighter below 1, and darker above."""
    red, green, blue = (
        1 - (1 - part) * intensity if intensity <= 1 else part / intensity for part in colour[:3]
    )
    return red, green, blue, colour[3]


def read_colour(text: str, default: Colour) -> Colour | None:
    """A name, "R G B" or #rrggbb, then *intensity and %opacity. None if it is not a colour."""
    if not (match := _COLOUR.fullmatch(text.replace('"', "").strip())):
        return None
    base, before, opacity, after = match[1].strip(), match[2], match[3], match[4]
    if base == "none":
        return CLEAR
    if not base:
        colour = default
    elif base in _HEX or re.fullmatch(r"#[0-9a-fA-F]{6}", base):
        colour = _from_hex(_HEX.get(base, base[1:]))
    elif re.fullmatch(r"(\d{1,3}\s+){2}\d{1,3}", base) and max(map(int, base.split())) < 256:
        colour = _from_hex(bytes(map(int, base.split())).hex())
    else:
        return None
    if intensity := before or after:
        colour = with_intensity(colour, float(intensity))
    return with_opacity(colour, min(float(opacity) / 100, 1)) if opacity else colour


def read_size(text: str, named: dict[str, float], default: float) -> float | None:
    """In points, from a name, a relative size, 10pt or *1.5."""
    if text in named:
        return named[text] * _POINTS_PER_UNIT[""]
    if not (match := re.fullmatch(rf"(\*?){_NUMBER}(pt|in|cm|)", text)):
        return None
    size = float(match[2]) * (default if match[1] else _POINTS_PER_UNIT[match[3]])
    return size if size <= _LARGEST_SIZE else None


def read_dashes(text: str) -> tuple[float, ...] | None:
    """A named pattern, or a formula such as "-..#"."""
    formula = _PATTERNS.get(text, text)
    if formula == "l":
        return ()
    if not re.fullmatch(r"[-l_s.#]+", formula):
        return None
    dashes: list[float] = []
    for letter in formula:
        if letter != "#":
            dashes += [_DASH_LENGTHS[letter], 2.5]
        elif dashes:
            dashes[-1] += 2.5
    return tuple(dashes) or (0.0, 1.0)


def read_symbol(text: str) -> tuple[str, bool, bool] | None:
    """A marker's shape, whether it is hollow, and whether it is the small kind."""
    if match := re.fullmatch(r"([OoDdTtSsXx+|pi])(h?)", text):
        return _SHAPES[match[1].lower()], bool(match[2]), match[1] in "odtsx"
    match = re.fullmatch(r"(sm|lg)?([a-z]+)(_hollow)?", text)
    if match and match[2] in _SHAPES.values():
        return match[2], bool(match[3]), match[1] == "sm"
    return None
