"""A variable's values as the text that listings and tables show."""

from collections.abc import Iterator

from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text
from stata_cf.data.groups import Groups
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array
from stata_cf.render.ruled import rule


def value_texts(
    data: Dataset, variable: Variable, values: Array, labelled: bool = True
) -> list[str]:
    """Value labels where there are some, and otherwise the variable's display format."""
    if variable.is_string:
        return values.tolist()
    labels = data.value_labels.get(variable.value_label, {}) if labelled else {}
    listed = values.tolist()
    texts = {value: labels.get(value) or number_text(value, variable.format) for value in {*listed}}
    return [texts[value] for value in listed]


def group_banner(data: Dataset, groups: Groups, group: int, line_size: int) -> Iterator[str]:
    """What by shows above each group's output."""
    row = groups.bounds[group : group + 1]
    shown = (f"{n} = {value_texts(data, data[n], data[n].values(row))[0]}" for n in groups.names)
    yield from ("", rule(line_size), "-> " + ", ".join(shown))
