"""What is markup in LaTeX: the author's text is, and the dataset's is not."""

import re

from stata_cf.render.tables.model import Cell
from stata_cf.render.tables.symbols import SYMBOL_COMMANDS, compilable

_ESCAPES = {
    **{special: "\\" + special for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_TRANSLATION = str.maketrans(_ESCAPES)
_INLINE_MATH = re.compile(r"\$(?![\s/,])([^$]+)(?<!\s)\$(?!\d)")
_MATH_TOKEN = re.compile(r"\\[A-Za-z]+|\\.?|\S")
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_TYPED_TOKEN = re.compile(
    # The argument of these is a key, a file or a column type, and not text.
    r"(?P<key>\\(?:label|\w{0,4}ref|[Cc]ite\w{0,6}|input|url)\*?(?:\[[^][]*\]){0,2}\{[^{}]*\}"
    rf"|\\(?:multicolumn\{{\w+\}}|begin\{{tabular\}}(?:\[\w\])?){_BRACED})"
    # Two prices, as in "$5 to $10", are not a formula.
    r"|(?P<math>(?!\$\d[^$\\]*[\s-]\$\d)\$(?:[^$\\]|\\.)+\$"
    rf"|\\\((?:[^\\]|\\[^()])*\\\)|\\(?:ensuremath|sym){_BRACED})"
    r"|(?P<command>\\.)|[&%#$_^<>|\\]"
)
_BARE = re.compile(r"\\.|[&%#]")
_SINGLE_SYMBOLS = set(SYMBOL_COMMANDS) - {
    *("log", "ln", "exp", "min", "max", "Pr", "sin", "cos", "tanh", "dots", "ldots", "cdots"),
    *("neq", "ne", "notin", "cong", "sum", "prod", "int", "surd"),
}


def escape(text: str) -> str:
    """Every character prints as itself."""
    return compilable(text.translate(_TRANSLATION))


def _is_plain_math(formula: str) -> bool:
    """Whether it has only symbol commands, and is sure to compile."""
    # For each open group, the arguments that are still owed and the scripts of its last symbol.
    owed, scripts, brackets = [0], [""], 0
    for token in _MATH_TOKEN.findall(formula):
        command = token.startswith("\\") and token not in (r"\,", r"\%")
        arguments = SYMBOL_COMMANDS.get(token[1:], -1) if command else 0
        brackets += (token in "([") - (token in ")]")
        known = token.isascii() or compilable(token).startswith("\\ensuremath{\\")
        if arguments < 0 or brackets < 0 or token in "%&#~" or not known:
            return False
        if token in "_^'":
            mark = token.replace("'", "^")
            if owed[-1] or mark in scripts[-1]:
                return False
            owed[-1], scripts[-1] = int(token != "'"), scripts[-1] + mark
        elif token == "}":
            if owed.pop() or not owed:
                return False
            scripts.pop()
        elif owed[-1]:
            # Only a single symbol can be an argument without braces.
            is_single = token[1:] in _SINGLE_SYMBOLS if token[0] == "\\" else token.isascii()
            if arguments or not is_single or token == "[":
                return False
            owed[-1] -= 1
        else:
            owed[-1], scripts[-1] = arguments, ""
        if token == "{":
            owed.append(0)
            scripts.append("")
    return owed == [0]


def dataset_text(text: str) -> str:
    """Text, except for inline math that is plainly meant, such as `$D_j$`."""
    pieces, done, start = [], 0, 0
    while match := _INLINE_MATH.search(text, start):
        start = match.start() + 1
        if _is_plain_math(match[1]):
            pieces += [escape(text[done : match.start()]), compilable(match[0])]
            done = start = match.end()
    return "".join(pieces) + escape(text[done:])


def _typed_token(match: re.Match[str]) -> str:
    if match["math"]:
        return _BARE.sub(lambda bare: _ESCAPES.get(bare[0], bare[0]), match[0])
    return match[0] if match.lastgroup else _ESCAPES[match[0]]


def typed_text(text: str) -> str:
    """The author's markup, with only what cannot be meant as markup escaped."""
    return compilable(_TYPED_TOKEN.sub(_typed_token, text))


def cell_text(cell: Cell) -> str:
    return cell.latex or (typed_text if cell.typed else dataset_text)(cell.text)


def is_superscript(stars: str) -> bool:
    """Whether the author's symbol raises itself."""
    return any(mark in stars for mark in ("$", "^", r"\(", r"\sym", r"\textsuperscript"))
