"""Reading options that only change the look, and noting those that we lack."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from stata_cf.errors import StataError, suggestion
from stata_cf.render.graphs.description import Colour, Text
from stata_cf.render.graphs.palette import TEXT_SIZES, read_colour, read_size
from stata_cf.syntax.clauses import Option, parse_options, parse_pieces
from stata_cf.syntax.options import Options, declare_options
from stata_cf.syntax.words import choose, quoted_words, unquote

T = TypeVar("T")

# A list of the harmless options, not of the harmful: an unknown one may change the data shown.
_COSMETIC = """
ASPECTratio scale play XTIck YTIck XMTIck YMTIck XMLABel YMLABel T1title T2title B1title
B2title L1title L2title R1title R2title PSTYle MSTYle LSTYle ASTYle BSTYle MLSTYle MLWidth MLAlign
LAlign MSAngle MLABSTYle MLABGap MLABANGle MLABTextstyle MLABVposition jitter jitterseed PCYCle
ADDLabels ADDLABOPts grid NOGRID BGColor fxsize fysize iscale IMargin XOVERhangs YOVERhangs
MLPattern MFIntensity lcap BLPattern BLSTYle CLSTYle bargap AColor ALColor ALWidth
ALPattern TTIck TMTIck TMLABel XVARLabel YVARLabel XVARFormat YVARFormat NOKEY citop
HEADings GROUPs EQLabels NOEQLABels NOLABels ALLSIMplelabels NOSIMplelabels ALLXlabels SEParator
NOSEParator DERIVLABels
"""
_NOT_AVAILABLE = {
    "by": "draw each group with if, and join them with graph combine",
    "BYDimension": "each group is a series of one graph",
    "GRaphdimension": "each group is a series of one graph",
}
_COMPASS = {"c": 0, "n": 12, "ne": 1, "e": 3, "se": 5, "s": 6, "sw": 7, "w": 9, "nw": 11}


def repeatable(declaration: str) -> str:
    """Graph options may be repeated, and the rightmost wins."""
    return " ".join(option + "..." for option in declaration.split())


def split_suboptions(text: str) -> tuple[str, tuple[Option, ...]]:
    """What stands before an argument's first comma, and the options after it."""
    comma = next((piece for piece in parse_pieces(text) if piece.kind == "comma"), None)
    if comma is None:
        return text.strip(), ()
    return text[: comma.start].strip(), parse_options(text[comma.end :])


def lines_of(text: str) -> str:
    """Each quoted string is a line; unquoted text is one line."""
    parts = quoted_words(text)
    if all(part != unquote(part) for part in parts):
        return "\n".join(map(unquote, parts))
    return " ".join(map(unquote, parts))


def label_lines(word: str) -> str:
    """One quoted label, which may hold several lines: `" "first" "second" "'."""
    inside = unquote(word)
    return lines_of(inside) if inside.strip().startswith('"') else inside


def _refuse_other_axes(option: Option) -> None:
    if choose(option.name, "AXis XAXis YAXis") and (option.argument or "").strip() != "1":
        raise StataError(
            198, f"option {option} not allowed here; the only second axis is a plot's yaxis(2)"
        )


@dataclass
class Notes:
    """What was asked for and not done. It is shown only if the command succeeds."""

    lines: list[str] = field(default_factory=list)

    def add(self, text: str) -> None:
        if (line := f"(note: {text})") not in self.lines:
            self.lines.append(line)

    def leftovers(self, options: Iterable[Option], declaration: str = "") -> None:
        """Note the cosmetic options among those that nothing has read, and refuse the rest."""
        for option in options:
            _refuse_other_axes(option)
            shown = option.name + ("" if option.argument is None else "()")
            for spelling, advice in _NOT_AVAILABLE.items():
                if choose(option.name, spelling):
                    raise StataError(198, f"option {shown} is not available: {advice}")
            if choose(option.name, _COSMETIC):
                self.add(f"option {shown} is not available, and was ignored")
            elif not choose(option.name, "XAXis YAXis"):
                known = {spec.name for spec in declare_options(declaration)} - {option.name}
                hint = suggestion(option.name, known)
                raise StataError(198, f"option {shown} not allowed{hint}")

    def suboptions(self, parent: str, given: Iterable[Option], declaration: str) -> Options:
        """The suboptions of a title, a legend or the like, where all that we lack is cosmetic."""
        options = Options.match(given, repeatable(declaration) + " *")
        for option in options.others:
            _refuse_other_axes(option)
            if not choose(option.name, "AXis"):
                self.add(f"{option} in {parent}() is not available, and was ignored")
        return options

    def known(self, value: T | None, default: T, kind: str, text: str) -> T:
        if value is None:
            self.add(f"{kind} {text} not found; the default is used")
        return default if value is None else value

    def colour(self, text: str, default: Colour) -> Colour:
        return self.known(read_colour(text, default), default, "color", text) if text else default

    def size(self, text: str, named: dict[str, float], default: float) -> float:
        if not text:
            return default
        return self.known(read_size(text, named, default), default, "size", text)

    def clock(self, text: str, default: int) -> int:
        """A clock position, from an hour or a compass direction."""
        if re.fullmatch(r"\d|1[012]", text):
            return int(text)
        brief = re.sub("orth|outh|ast|est|enter", "", text)
        return self.known(_COMPASS.get(brief), default, "position", text) if text else default

    def font(self, text: Text, size: str, colour: str, usual_size: float = 10) -> Text:
        points = self.size(size, TEXT_SIZES, text.size or usual_size) if size else text.size
        return Text(text.content, points, self.colour(colour, text.colour))
