"""browse and edit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stata_cf.render.data_view import DataView
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@dataclass
class DataDisplay:
    survives_clear: ClassVar[bool] = True

    # Set by a front end that someone is looking at.
    viewer: Callable[[DataView], None] | None = None


@command(
    "BRowse|EDit",
    usage="[varlist] [if] [in]",
    options="NOLabel",
    example="bcuse card, clear\nbrowse id wage if south",
)
def browse(session: Session, call: Call) -> None:
    """Look at the data, in a scrolling view at the prompt or a table in Jupyter.

    The arrows, Page Up, Page Down, Home and End move, and q leaves. Nothing can be changed,
    even with edit. In a do-file it does nothing.

    Options:
      nolabel  Use numbers, not value labels
    """
    viewer = session.state(DataDisplay).viewer
    if viewer is None or any(session.sources):
        return
    variables, rows = call.variables(default_all=True), np.flatnonzero(call.rows())
    if variables and len(rows):
        viewer(DataView(session.data, variables, rows, "nolabel" not in call.options))
    else:
        session.out.line("(no observations)")
