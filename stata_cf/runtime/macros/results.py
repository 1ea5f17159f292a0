"""Stored results as the text that a macro reference gives."""

from stata_cf.data.display_format import macro_text
from stata_cf.data.matrix import Matrix
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import stored_result


def result_text(session: Session, store: str, name: str) -> str:
    value = stored_result(session, store, name)
    return "" if value is None else "matrix" if isinstance(value, Matrix) else macro_text(value)
