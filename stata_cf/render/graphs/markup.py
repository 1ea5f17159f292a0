"""The SMCL tags of graph text, as plain Unicode."""

import re
import unicodedata

_TAG = re.compile(r"\{(it|bf|sup|superscript|sub|subscript|st[A-Z]\w+)\s*:([^{}]*)\}")
_SYMBOL = re.compile(r"\{&(\w+)\}")
_SYMBOLS = {
    **{"le": "≤", "ge": "≥", "ne": "≠", "plusmn": "±", "times": "×", "minus": "−", "degree": "°"},
    **{"infin": "∞", "rarr": "→", "larr": "←", "amp": "&", "lt": "<", "gt": ">", "bull": "•"},
}
_RAISED = dict(zip("0123456789+-=()ni", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁿⁱ", strict=True))
_LOWERED = dict(zip("0123456789+-=()aeijkmnoprstx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑᵢⱼₖₘₙₒₚᵣₛₜₓ", strict=True))


def _symbol(match: re.Match[str]) -> str:
    name = match[1]
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    try:
        return _SYMBOLS.get(name) or unicodedata.lookup(
            f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"
        )
    except KeyError:
        return match[0]


def _tagged(match: re.Match[str]) -> str:
    tag, text = match.groups()
    if not tag.startswith("su"):
        return text
    letters, sign = (_RAISED, "^") if tag.startswith("sup") else (_LOWERED, "_")
    return "".join(map(letters.__getitem__, text)) if set(text) <= set(letters) else sign + text


def plain_text(text: str) -> str:
    """Greek letters and symbols are translated; bold, italics and typefaces are dropped."""
    text, changes = _SYMBOL.sub(_symbol, text), 1
    while changes:
        text, changes = _TAG.subn(_tagged, text)
    # Control characters would make an SVG file unreadable.
    return re.sub(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]", " ", text)
