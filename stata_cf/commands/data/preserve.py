"""preserve and restore."""

from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Scope, Session


def _restore_if_preserved(session: Session, scope: Scope) -> None:
    if scope.preserved is not None:
        session.data, scope.preserved = scope.preserved, None


@command("preserve", example="bcuse card, clear\npreserve\nkeep if south\nrestore")
def preserve(session: Session, call: Call) -> None:
    """Remember the data until restore, or until the program or do-file ends."""
    scope = session.scope
    if scope.preserved is not None:
        raise StataError(621, "already preserved")
    scope.preserved = session.data
    scope.cleanup.callback(_restore_if_preserved, session, scope)


@command(
    "restore", options="not PREServe", example="bcuse card, clear\npreserve\nkeep if south\nrestore"
)
def restore(session: Session, call: Call) -> None:
    """Bring back the preserved data. `not` forgets them; `preserve` keeps them for later too.

    Options:
      not       Forget the preserved data, and keep those in memory
      preserve  Restore, and keep them preserved
    """
    scope, mode = session.scope, call.options.one_of("not preserve")
    if scope.preserved is None:
        raise StataError(622, "nothing to restore")
    if mode != "not":
        session.data = scope.preserved
    if mode != "preserve":
        scope.preserved = None
