"""Reading esttab's options."""

from dataclasses import dataclass

from stata_cf.commands.tables.formats import Stars, checked_format
from stata_cf.errors import StataError
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import words

_DEFAULT_STARS = "* 0.05 ** 0.01 *** 0.001"
# What can accompany a coefficient, with its default format; "" is the coefficient's own.
_SECOND_FORMATS = {"t": "2", "z": "2", "se": "", "p": "3", "ci": ""}


def switch(options: Options, name: str, default: bool) -> bool:
    """An option that has an opposite starting with no."""
    chosen = options.one_of(f"{name} no{name}")
    return chosen == name if chosen else default


def listed(options: Options, name: str) -> list[str]:
    """The words of an option that has no suboptions here."""
    return words(with_suboptions(options.raw(name))[0])


def paired(options: Options, name: str) -> list[tuple[str, str]]:
    typed = listed(options, name)
    if len(typed) % 2:
        raise StataError(198, f"option {name}() takes pairs; quote a label that has blanks")
    return list(zip(typed[::2], typed[1::2], strict=True))


def number_format(options: Options, name: str, default: str) -> str:
    fallback = "%9.0g" if "plain" in options else default
    return checked_format(options.text(name) or fallback)


@dataclass(frozen=True)
class Contents:
    """What is shown of each coefficient."""

    b_format: str
    # t, z, se, p or ci; "" for nothing.
    second: str
    second_format: str
    brackets: str
    stars: Stars
    stars_on_second: bool
    wide: bool

    @classmethod
    def of(cls, options: Options, has_variances: bool) -> "Contents":
        plain = "plain" in options
        b_format = number_format(options, "b", "a3")
        # estout lets `not` stand beside se, p or ci, which replace t anyway.
        second = options.one_of("t z se p ci", "" if "not" in options else "t")
        if "not" in options:
            options.forbid("t z", "with not")
        second_format = number_format(options, second, _SECOND_FORMATS.get(second) or b_format)
        enclosure = options.one_of("parentheses brackets noparentheses")
        if not enclosure and not plain:
            enclosure = "brackets" if second == "ci" else "parentheses"
        options.one_of("starlevels nostar")
        if options.raw("star"):
            options.forbid("starlevels", "with star()")
        levels = options.raw("star") or options.raw("starlevels") or _DEFAULT_STARS
        stars = Stars.parse(levels, symbol_first=True)
        starred = switch(options, "star", not plain or "starlevels" in options)
        if not second:
            options.forbid("staraux", "with not")
        return cls(
            b_format,
            second * has_variances,
            second_format,
            {"parentheses": "()", "brackets": "[]"}.get(enclosure, ""),
            stars if starred and has_variances else Stars(),
            "staraux" in options,
            "wide" in options and bool(second) and has_variances,
        )

    def explanation(self, level: float) -> str:
        """What the second number is."""
        if not self.second:
            return ""
        meanings = {"se": "Standard errors", "p": "p-values"}
        meanings["ci"] = f"{level:g}% confidence intervals"
        place = {"()": "parentheses", "[]": "brackets"}.get(self.brackets)
        place = place or ("second column" if self.wide else "second row")
        return f"{meanings.get(self.second, self.second + ' statistics')} in {place}"
