"""set: the settings that change results, and the harmless ones that have no meaning here."""

from stata_cf.errors import StataError, suggestion
from stata_cf.numerics.random import MersenneTwister
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.random_state import read_state
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import choose, first_word

_MEANINGLESS = (
    "MOre Rmsg matsize MEMory maxvar max_memory min_memory niceness segmentsize PAgesize "
    "scrollbufsize printcolor autotabgraphs processors sortseed sortrngstate "
    "sortmethod TRACEExpand TRACESep TRACEIndent TRACENumber TRACEHilite "
    "logtype logmsg checksum timeout1 timeout2 httpproxy httpproxyhost httpproxyport "
    "update_query update_prompt update_interval adosize VIRtual linegap reventries varlabelpos "
    "matastrict matalnum mataoptimize matafavor matacache matamofirst fastscroll notifyuser "
    "playsnd eolchar copycolor locale_ui coeftabresults"
)
# These would change what tables look like, though no number, so the user is told.
_COSMETIC = (
    "cformat pformat sformat showbaselevels showemptycells showomitted fvlabel fvwrap fvwrapon "
    "lstretch iterlog dots"
)
# The one value of each that is in force here.
_FIXED = {"rng": "default mt64", "dp": "period", "emptycells": "keep"}
_PERMANENT = {"options": "PERManently"}


@command("SEt", usage="setting value", options="PERManently", example="set more off")
def set_(session: Session, call: Call) -> None:
    """Accept a setting that has no meaning here, such as more or matsize.

    Those with an effect have their own help: seed, rngstate, type, level, linesize, maxiter,
    varabbrev, fvbase, trace, obs, scheme and parallel. None outlasts the session, even with
    permanently.

    Options:
      permanently  No effect: no setting outlasts the session
    """
    name, value = first_word(call.body)
    if not name:
        raise StataError(198, "invalid syntax: name a setting")
    if name in _FIXED:
        if value not in _FIXED[name].split():
            raise StataError(198, f"set {name} {value} is not available; only {_FIXED[name]}")
    elif choose(name, _COSMETIC):
        session.out.line(f"(set {name} has no effect here; use the command's display options)")
    elif not choose(name, _MEANINGLESS):
        known = [n[4:] for n in session.registry.names if n.startswith("set ")]
        hint = suggestion(name, known + _MEANINGLESS.lower().split())
        raise StataError(199, f"-set {name}- not allowed; '{name}' not recognized{hint}")


def _whole(session: Session, call: Call, low: int, high: int) -> int:
    value = number(session, call.body)
    if not low <= value <= high or value != int(value):
        raise StataError(198, f"{call.command.name} takes an integer from {low:,} to {high:,}")
    return int(value)


def _word(call: Call, allowed: str) -> str:
    if call.body not in allowed.split():
        raise StataError(198, f"{call.command.name} takes {' or '.join(allowed.split())}")
    return call.body


@command("SEt SEed", usage="#", example="set seed 12345")
def set_seed(session: Session, call: Call) -> None:
    """Restart the random-number generator, so that the draws that follow can be repeated."""
    if call.body.startswith("X"):
        session.rng = read_state(call.body)
    else:
        session.rng = MersenneTwister(_whole(session, call, 0, 2**31 - 1))
    if session.scope.version < 14:
        session.out.line("(draws come from mt64, not the kiss32 generator of Stata before 14)")


@command("SEt rngstate", usage="state", example="local state = c(rngstate)\nset rngstate `state'")
def set_rngstate(session: Session, call: Call) -> None:
    """Return the random-number generator to a state that c(rngstate) gave."""
    session.rng = read_state(call.body)


@command("SEt TYpe", usage="float | double", example="set type double", **_PERMANENT)
def set_type(session: Session, call: Call) -> None:
    """Choose the storage type of new variables.

    Options:
      permanently  No effect: no setting outlasts the session
    """
    session.settings.type = _word(call, "float double")


@command("SEt LInesize", usage="#", example="set linesize 120")
def set_linesize(session: Session, call: Call) -> None:
    """Choose the width of the output, from 40 to 255 characters."""
    session.out.line_size = _whole(session, call, 40, 255)


@command("SEt Level", usage="#", example="set level 90", **_PERMANENT)
def set_level(session: Session, call: Call) -> None:
    """Choose the default confidence level, in percent.

    Options:
      permanently  No effect: no setting outlasts the session
    """
    level = number(session, call.body)
    if not 10 <= level <= 99.99 or round(level, 2) != level:
        raise StataError(198, "level must be between 10 and 99.99, with at most two decimals")
    session.settings.level = level


@command("SEt maxiter", usage="#", example="set maxiter 100", **_PERMANENT)
def set_maxiter(session: Session, call: Call) -> None:
    """Choose how many iterations an estimator may take by default.

    Options:
      permanently  No effect: no setting outlasts the session
    """
    session.settings.maxiter = _whole(session, call, 0, 16_000)


@command("SEt varabbrev", usage="on | off", example="set varabbrev off", **_PERMANENT)
def set_varabbrev(session: Session, call: Call) -> None:
    """Allow or forbid abbreviated variable names.

    Options:
      permanently  No effect: no setting outlasts the session
    """
    session.settings.varabbrev = _word(call, "on off") == "on"


@command("SEt TRace", usage="on | off", example="set trace off")
def set_trace(session: Session, call: Call) -> None:
    """Show each line of a program or block as it runs, before and after macro expansion."""
    session.settings.trace = _word(call, "on off") == "on"


@command("SEt TRACEDepth", usage="#", example="set tracedepth 1")
def set_tracedepth(session: Session, call: Call) -> None:
    """Choose how many programs deep the trace goes."""
    session.settings.trace_depth = _whole(session, call, 0, 2**31 - 1)


@command("SEt fvbase", usage="on | off", example="set fvbase off")
def set_fvbase(session: Session, call: Call) -> None:
    """Choose whether a factor variable has a base level when neither ib. nor fvset names one."""
    session.settings.fvbase = _word(call, "on off") == "on"
