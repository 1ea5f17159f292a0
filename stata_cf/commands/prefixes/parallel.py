"""set parallel."""

from stata_cf.errors import StataError
from stata_cf.postestimation.parallel import require_dask
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import first_word, unquote

_MAX_WORKERS = 512


@command(
    "SEt parallel", usage="auto | off | # | dask address", layout="raw", example="set parallel auto"
)
def set_parallel(session: Session, call: Call) -> None:
    """Where replications run: on all cores when that pays (auto), in this process
    (off), in # processes, or on a Dask cluster. The results are the same in every case.
    """
    word, address = first_word(call.text)
    if word == "dask" and address:
        require_dask()
        session.settings.parallel = unquote(address)
    elif not address and word in ("auto", "on", "off"):
        session.settings.parallel = 1 if word == "off" else None
    elif not address and word.isdecimal() and 1 <= int(word[:9]) <= _MAX_WORKERS:
        session.settings.parallel = int(word)
    else:
        raise StataError(
            198,
            f"set parallel takes auto, off, 1 to {_MAX_WORKERS} workers, or dask and an address",
        )
