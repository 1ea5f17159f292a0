"""A command's docstring, split into its prose and its sections.

A section is a paragraph under a line such as `Options:`. In it, a name followed by two spaces
starts an entry, and any other line is prose.
"""

import inspect
import re

TITLES = {
    "Options": "Options",
    "Predict": "Statistics of predict",
    "Estat": "Subcommands of estat, besides those of every model",
    "Stored": "Main results in e(); see also help stored_results",
}


def split_description(description: str) -> tuple[list[str], dict[str, str]]:
    prose, sections = [], {}
    for paragraph in inspect.cleandoc(description).split("\n\n"):
        heading, _, body = paragraph.partition(":")
        if heading in TITLES:
            sections[heading] = body
        else:
            prose.append(paragraph)
    return prose, sections


def entries(section: str) -> list[tuple[str, str]]:
    """Each name with its meaning, in order. A run of prose has an empty name."""
    found: list[tuple[str, str]] = []
    for line in filter(None, map(str.strip, section.splitlines())):
        *name, text = re.split(r" {2,}", line, maxsplit=1)
        if not name and found and not found[-1][0]:
            text = f"{found.pop()[1]} {text}"
        found.append(("".join(name), text))
    return found
