"""Characters that pdflatex does not know, and the LaTeX commands for them."""

import re
import unicodedata

_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa "
    "λlambda μmu µmu νnu ξxi πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi "
    "χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_SIGNS = (
    "≥geq ⩾geq ≧geq ≤leq ⩽leq ≦leq ≠neq ≈approx ≡equiv ∼sim ≃simeq ≅cong ∝propto ≪ll ≫gg ±pm ∓mp "
    "×times ÷div ⋅cdot ∙bullet ∗ast ⋆star ★star ∘circ ∞infty ∂partial ∇nabla ∆Delta ∑sum ∏prod "
    "∫int √surd ✓surd ✔surd ✗times ✘times ∈in ∉notin ⊂subset ⊆subseteq ∪cup ∩cap ∧wedge ∨vee "
    "∅emptyset ∀forall ∃exists ⊥perp ∣mid ⊗otimes ⊕oplus ℓell →rightarrow ←leftarrow ↑uparrow "
    "↓downarrow ↔leftrightarrow ⇒Rightarrow ⇐Leftarrow ⇔Leftrightarrow"
)
_COMMANDS = {entry[0]: entry[1:] for entry in f"{_GREEK} {_SIGNS}".split()}
_MATH = {
    **{character: "\\" + name for character, name in _COMMANDS.items()},
    # Greek letters that look like Latin ones have no command.
    **{g: rf"\mathrm{{{x}}}" for g, x in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)},
    **{"−": "-", "′": "{}'", "″": "{}''", "⁄": "/"},
}
# LaTeX's default font encoding lacks these.
_ONLY_IN_T1 = "«»‹›„‚ðÐþÞđĐŋŊąĄęĘįĮųŲǫǪ"
_ACCENTS = {"\u0302": "hat", "\u0304": "bar", "\u0305": "bar", "\u0303": "tilde", "\u0307": "dot"}
_FOREIGN = re.compile(f"([^\\W\\d_])([{''.join(_ACCENTS)}])|[^\\x00-\\x7f]")

# The commands that only name or decorate a symbol, with the number of arguments of each.
SYMBOL_COMMANDS = {
    **dict.fromkeys(_COMMANDS.values(), 0),
    **dict.fromkeys(["ge", "le", "ne", "to", "prime", "dagger", "ddagger", "ldots", "cdots"], 0),
    **dict.fromkeys(["dots", "log", "ln", "exp", "min", "max", "Pr", "sin", "cos", "tanh"], 0),
    **dict.fromkeys([*_ACCENTS.values(), "widehat", "widetilde", "overline", "vec", "sqrt"], 1),
    **dict.fromkeys(["mathrm", "mathit", "mathbf", "mathcal"], 1),
    "frac": 2,
}


def _spelled(match: re.Match[str]) -> str:
    character = match[0]
    if match[2]:
        return rf"\ensuremath{{\{_ACCENTS[match[2]]}{{{_MATH.get(match[1], match[1])}}}}}"
    if character in _MATH:
        return rf"\ensuremath{{{_MATH[character]}}}"
    # The second test lets a text be converted twice.
    if character in _ONLY_IN_T1 and not match.string.endswith("selectfont ", 0, match.start()):
        return rf"{{\fontencoding{{T1}}\selectfont {character}}}"
    if unicodedata.category(character) in ("Zs", "Cf"):
        return " " * (unicodedata.category(character) == "Zs")
    kind, plain = unicodedata.decomposition(character), unicodedata.normalize("NFKC", character)
    if kind.startswith(("<super>", "<sub>")):
        return rf"\ensuremath{{{{}}{'_^'['super' in kind]}{{\mathrm{{{compilable(plain)}}}}}}}"
    if kind.startswith(("<font>", "<fraction>")):
        return compilable(plain)
    return character


def compilable(text: str) -> str:
    """Accented Latin letters stay, as do other scripts, for which a document must load fonts."""
    return _FOREIGN.sub(_spelled, unicodedata.normalize("NFC", text))
