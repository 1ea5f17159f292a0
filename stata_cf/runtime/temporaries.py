"""Names and files that vanish when the program or do-file that asked for them ends."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.runtime.session import Session


def _same_contents(first: Dataset, second: Dataset) -> bool:
    def contents(data: Dataset) -> tuple[object, ...]:
        columns = [{**vars(each), "stored": None} for each in data.variables.values()]
        return data.label, data.value_labels, data.characteristics, data.n_rows, columns

    # Sorting and sorting back makes new arrays with the old values.
    return contents(first) == contents(second) and all(
        old.stored is second[name].stored or np.array_equal(old.stored, second[name].stored)
        for name, old in first.variables.items()
    )


def temporary_name(session: Session) -> str:
    """A name for a variable, scalar, matrix, value label or stored estimates."""
    name = session.unique_name()
    saved = None if session.data.changed else session.data

    def discard() -> None:
        for store in (session.scalars, session.matrices, session.stored_estimates):
            store.pop(name, None)
        session.held_estimates.pop(name, None)
        data = session.data
        if name in data:
            data = replace(data.drop([name]), changed=data.changed)
        if name in data.value_labels:
            labels = {key: each for key, each in data.value_labels.items() if key != name}
            data = replace(data, value_labels=labels)
        # Scratch variables alone do not leave the data with unsaved changes.
        if saved and data.changed and _same_contents(saved, data):
            data = replace(data, changed=False)
        session.data = data

    session.scope.cleanup.callback(discard)
    return name


def temporary_file(session: Session) -> Path:
    """The name has a suffix so that none is added; one that the user adds is removed too."""
    from tempfile import TemporaryDirectory

    folder = TemporaryDirectory(prefix="stata-cf-", ignore_cleanup_errors=True)
    return Path(session.scope.cleanup.enter_context(folder), f"St{session.unique_name()}.tmp")
