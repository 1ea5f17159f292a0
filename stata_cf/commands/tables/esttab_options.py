"""Reading the options that esttab and estout share."""

from stata_cf.commands.tables.formats import checked_format
from stata_cf.errors import StataError
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import words


def switch(options: Options, name: str, default: bool) -> bool:
    """An option that has an opposite starting with no."""
    chosen = options.one_of(f"{name} no{name}")
    return chosen == name if chosen else default


def listed(options: Options, name: str) -> list[str]:
    """The words of an option that has no suboptions here."""
    return words(with_suboptions(options.raw(name))[0])


def pairs_in(text: str, name: str) -> list[tuple[str, str]]:
    typed = words(text)
    if len(typed) % 2:
        raise StataError(198, f"option {name}() takes pairs; quote a label that has blanks")
    return list(zip(typed[::2], typed[1::2], strict=True))


def paired(options: Options, name: str) -> list[tuple[str, str]]:
    return pairs_in(with_suboptions(options.raw(name))[0], name)


def text_lines(options: Options, name: str) -> list[str]:
    """A line for each quoted string; without quotes, the text is one line."""
    typed = options.raw(name)
    return words(typed) if typed.startswith(('"', '`"')) else [typed] * bool(typed)


def number_format(options: Options, name: str, default: str) -> str:
    given = {word for typed in options.each(name) for word in words(typed)}
    if len(given) > 1:
        raise StataError(198, f"option {name}() takes one format")
    return checked_format(given.pop() if given else "%9.0g" if "plain" in options else default)


def flags(text: str) -> tuple[bool, ...]:
    """A pattern() of 0s and 1s."""
    if set(text.split()) - {"0", "1"}:
        raise StataError(198, f"a pattern is a list of 0s and 1s, not {text}")
    return tuple(flag == "1" for flag in text.split())


def is_flagged(pattern: tuple[bool, ...], model: int) -> bool:
    """The models beyond the pattern's end are included."""
    return model >= len(pattern) or pattern[model]
