"""What each option of a command means: by its docstring, or else as a shared option."""

from stata_cf.commands.manual.sections import entries, split_description
from stata_cf.commands.manual.shared_options import FAMILIES, GROUPS, OF_ANY_MODEL, OptionGroup
from stata_cf.runtime.declaration import Declaration
from stata_cf.syntax.options import declare_options


def _names(command: Declaration) -> set[str]:
    return {spec.name for spec in declare_options(command.options)}


def own_meanings(command: Declaration) -> dict[str, str]:
    return dict(entries(split_description(command.description)[1].get("Options", "")))


def groups_of(command: Declaration) -> list[OptionGroup]:
    """A command has a group if it declares every option in it."""
    names = _names(command)
    return [group for group in GROUPS if group.meanings.keys() <= names]


def option_meanings(command: Declaration, grouped: bool = True) -> dict[str, str]:
    """Without `grouped`, the options that help names only by their group are left out."""
    names = _names(command)
    meanings = dict(OF_ANY_MODEL) if "vce" in names or {"noconstant", "notable"} <= names else {}
    for family in FAMILIES:
        if family.keys() <= names:
            meanings |= family
    for group in groups_of(command):
        meanings |= group.meanings if grouped else dict.fromkeys(group.meanings, "")
    meanings |= own_meanings(command)
    return {name: text for name, text in meanings.items() if text and name in names}
