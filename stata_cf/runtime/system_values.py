"""The values of c()."""

import math
import os
import string
import sys
import time
from collections.abc import Callable
from functools import partial

from platformdirs import user_data_path

from stata_cf import limits
from stata_cf.data import storage
from stata_cf.data.missing import MISSING
from stata_cf.data.names import MAX_NAME_LENGTH
from stata_cf.runtime.random_state import state_text
from stata_cf.runtime.session import STATA_VERSION, Session

# Stata's names are English whatever the locale.
_MONTHS = "January February March April May June July August September October November December"
_WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday"
_LARGEST_FLOAT = storage.FLOAT_MISSING * (1 - 2.0**-24)

_CONSTANTS: dict[str, float | str] = {
    "pi": math.pi,
    "alpha": " ".join(string.ascii_lowercase),
    "ALPHA": " ".join(string.ascii_uppercase),
    "Months": _MONTHS,
    "Mons": " ".join(month[:3] for month in _MONTHS.split()),
    "Weekdays": _WEEKDAYS,
    "Wdays": " ".join(day[:3] for day in _WEEKDAYS.split()),
    "stata_version": STATA_VERSION,
    "os": {"darwin": "MacOSX", "win32": "Windows"}.get(sys.platform, "Unix"),
    "dirsep": "/",
    "console": "console",
    "flavor": "IC",
    "edition": "BE",
    "MP": 0,
    "SE": 0,
    "processors": 1,
    "more": "off",
    "dp": "period",
    "rng": "default",
    "rng_current": "mt64",
    # The day on which the release that is followed came out.
    "born_date": "25 Apr 2023",
    "edition_real": "BE",
    "bit": 64 if sys.maxsize > 2**32 else 32,
    "byteorder": "lohi" if sys.byteorder == "little" else "hilo",
    "machine_type": "Macintosh" if sys.platform == "darwin" else "PC",
    "eolchar": "unix",
    "processors_lic": 1,
    "processors_max": 1,
    "processors_mach": os.cpu_count() or 1,
    "frame": "default",
    "emptycells": "keep",
    "fvtrack": "term",
    "fvlabel": "on",
    "fvwrap": 1,
    "fvwrapon": "word",
    "coeftabresults": "on",
    "iterlog": "on",
    "dots": "on",
    "rmsg": "off",
    "logtype": "smcl",
    "pagesize": 23,
    "rngstream": 1,
    "matalnum": "off",
    "mataoptimize": "on",
    "matafavor": "space",
    "max_macrolen": limits.MAX_TEXT_LENGTH,
    "cmdlen": limits.MAX_TEXT_LENGTH,
    "max_cmdlen": limits.MAX_TEXT_LENGTH,
    "min_matsize": 10,
    "max_matsize": limits.MAX_MATRIX_SIZE,
    "namelenbyte": 4 * MAX_NAME_LENGTH,
    "maxstrlvarlen": 2_000_000_000,
    "maxvlabellen": 32_000,
    "maxvar": limits.MAX_VARIABLES,
    "max_k_theory": limits.MAX_VARIABLES,
    "max_N_theory": limits.MAX_OBSERVATIONS,
    "max_matdim": limits.MAX_MATRIX_SIZE,
    "matsize": limits.MAX_MATRIX_SIZE,
    "macrolen": limits.MAX_TEXT_LENGTH,
    "namelenchar": MAX_NAME_LENGTH,
    "maxstrvarlen": storage.MAX_STR_WIDTH,
    "epsdouble": 2.0**-52,
    "epsfloat": 2.0**-23,
    "smallestdouble": sys.float_info.min,
    "maxdouble": math.nextafter(MISSING, 0),
    "mindouble": -math.nextafter(MISSING, 0),
    "maxfloat": _LARGEST_FLOAT,
    "minfloat": -_LARGEST_FLOAT,
    **{f"min{name}": low for name, (low, _) in storage.INTEGER_RANGES.items()},
    **{f"max{name}": high for name, (_, high) in storage.INTEGER_RANGES.items()},
}


def current_date() -> str:
    now = time.localtime()
    return f"{now.tm_mday:2} {_MONTHS.split()[now.tm_mon - 1][:3]} {now.tm_year}"


def _temporary_folder(_session: Session) -> str:
    from tempfile import gettempdir

    return gettempdir()


def system_folder(session: Session, name: str) -> str:
    """Only PLUS, where packages are installed, has a folder before `sysdir set` gives one."""
    named = session.settings.system_folders.get(name, "")
    if named or name != "PLUS":
        return named
    return os.environ.get("STATA_CF_PLUS") or str(user_data_path("stata-cf") / "plus")


def _system_folder(name: str, session: Session) -> str:
    folder = system_folder(session, name)
    return f"{folder.rstrip('/')}/" if folder else ""


_CHANGING: dict[str, Callable[[Session], float | str]] = {
    "N": lambda session: session.data.n_rows,
    "k": lambda session: len(session.data.variables),
    "width": lambda session: session.data.row_width,
    "changed": lambda session: int(session.data.changed),
    "filename": lambda session: session.data.filename,
    "filedate": lambda session: session.data.timestamp,
    "level": lambda session: session.settings.level,
    "maxiter": lambda session: session.settings.maxiter,
    "type": lambda session: session.settings.type,
    "varabbrev": lambda session: "on" if session.settings.varabbrev else "off",
    "trace": lambda session: "on" if session.settings.trace else "off",
    "tracedepth": lambda session: session.settings.trace_depth,
    "fvbase": lambda session: "on" if session.settings.fvbase else "off",
    "adopath": lambda session: ";".join(session.settings.ado_path),
    **{
        f"sysdir_{name.lower()}": partial(_system_folder, name)
        for name in ("STATA", "BASE", "SITE", "PERSONAL", "PLUS", "OLDPLACE")
    },
    "userversion": lambda session: session.scope.version,
    "linesize": lambda session: session.out.line_size,
    "noisily": lambda session: int(not session.out.quiet),
    "rc": lambda session: session.return_code,
    "version": lambda session: session.scope.version,
    "mode": lambda session: "" if session.interactive else "batch",
    "rngstate": lambda session: state_text(session.rng),
    "seed": lambda session: state_text(session.rng),
    "pwd": lambda session: session.folder.as_posix(),
    "tmpdir": _temporary_folder,
    "username": lambda _: os.environ.get("USER") or os.environ.get("USERNAME", ""),
    "current_date": lambda _: current_date(),
    "current_time": lambda _: time.strftime("%H:%M:%S"),
}
SYSTEM_NAMES = (*_CHANGING, *_CONSTANTS)


def system_value(session: Session, name: str) -> float | str | None:
    return _CHANGING[name](session) if name in _CHANGING else _CONSTANTS.get(name)
