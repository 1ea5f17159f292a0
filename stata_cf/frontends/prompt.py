"""The prompt."""

import sys
from functools import partial

from stata_cf.frontends.guard import run_reporting
from stata_cf.runtime.interpreter import run_text
from stata_cf.runtime.session import Session
from stata_cf.syntax.statements import is_complete


def run_prompt(session: Session) -> None:
    pending = ""
    for line in sys.stdin:
        pending += line
        if is_complete(pending):
            run_reporting(session, partial(run_text, session, pending, echo=True))
            pending = ""
    if pending:
        run_reporting(session, partial(run_text, session, pending, echo=True))
