"""Extended macro functions: what follows the colon in `local name : function`."""

from stata_cf.errors import StataError
from stata_cf.runtime.session import Session


def macro_function(session: Session, text: str) -> str:
    raise StataError(198, f"macro function {text} is not available")
