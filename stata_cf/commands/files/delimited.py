"""import delimited."""

import numpy as np

from stata_cf.commands.files.loading import adopt_import, input_file, require_clear
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.naming import legal_names
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable, text_array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "import DELIMited",
    usage="[using] filename",
    options="clear ASDOUBle",
    example="import delimited cars.csv, clear",
)
def import_delimited(session: Session, call: Call) -> None:
    """Load a comma-separated file whose first line holds the names."""
    import pandas as pd

    require_clear(session, call.options)
    with input_file(session, call.filename, ".csv") as path:
        frame = pd.read_csv(path, float_precision="round_trip")
    variables = []
    for name, heading in zip(legal_names(list(frame), "lower"), frame, strict=True):
        if frame[heading].dtype.kind in "if":
            values = from_nan(frame[heading].to_numpy(float))
            real = "double" if "asdouble" in call.options else "float"
            storage = None if (values == np.trunc(values)).all() else real
            variables.append(Variable.of(name, values, storage))
        else:
            variables.append(Variable.of(name, text_array(frame[heading].fillna(""))))
    adopt_import(session, Dataset.of(variables))
