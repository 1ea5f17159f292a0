"""bootstrap, jackknife and bayesboot, as prefixes and inside vce()."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from stata_cf.commands.prefixes.repeated import (
    REPEAT_OPTIONS,
    Saving,
    apply_seed,
    inner_command,
    undone_on_failure,
)
from stata_cf.commands.prefixes.replication import (
    Job,
    bayesboot_results,
    bootstrap_results,
    jackknife_results,
)
from stata_cf.commands.prefixes.subjects import (
    ModelSubject,
    Subject,
    command_subject,
    fit_quietly,
    reporting_options,
    restricted_call,
)
from stata_cf.commands.results.current import estimate_of
from stata_cf.commands.results.reporting import REPORTING_OPTIONS, display_of, show_results
from stata_cf.data.groups import group_codes
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.interpreter.execution import find_call
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.runtime.stored import post_estimates
from stata_cf.syntax.clauses import Option, parse_clauses, parse_pieces
from stata_cf.syntax.options import Options

_COMMON = f"{REPEAT_OPTIONS} mse TItle(text) Verbose"
_AS_PREFIX = f"reject(exp) nodrop nowarn force or IRr EForm[(string)] {REPORTING_OPTIONS}"
_BOOTSTRAP = (
    f"Reps(#) seed(#) STRata(varlist) CLuster(varlist) IDcluster(newvar) SIze(#) bca {_COMMON}"
)
_JACKKNIFE = f"CLuster(varlist) IDcluster(newvar) {_COMMON}"
_BAYESBOOT = f"Reps(#) rseed(#) PRIORPowers(varname) {_COMMON}"


_METHODS: dict[str, tuple[Callable[[Job], EstimationResults], str, str]] = {
    "bootstrap": (bootstrap_results, _BOOTSTRAP, "Bootstrap results"),
    "jackknife": (jackknife_results, _JACKKNIFE, "Jackknife results"),
    "bayesboot": (bayesboot_results, _BAYESBOOT, "Bayesian bootstrap results"),
}


def _check_weights(method: str, kind: str, options: Options, refitted: bool) -> None:
    if method == "jackknife":
        allowed = kind != "aweight" and (kind != "fweight" or refitted or "cluster" in options)
    else:
        allowed = not kind or ("force" in options and (refitted or method == "bootstrap"))
    if not allowed:
        raise StataError(101, f"{kind}s not allowed with {method}")


def _design_condition(call: Call, options: Options) -> str:
    """Rows without a cluster or a stratum cannot be resampled."""
    typed = f"{options.raw('cluster')} {options.raw('strata')}".strip()
    return f"!missing({', '.join(call.names(typed))})" if typed else ""


def _add_new_cluster(call: Call, options: Options) -> None:
    if "idcluster" not in options:
        return
    if "cluster" not in options:
        raise StataError(198, "option idcluster() requires cluster()")
    data, name = call.session.data, options.text("idcluster")
    if name in call.names(options.raw("cluster")):
        raise StataError(198, "idcluster() must not name a cluster variable")
    codes = group_codes(*(variable.stored for variable in call.variables(options.raw("cluster"))))
    numbers = Variable.of(name, codes + 1, "long")
    call.session.data = data.update(numbers) if name in data else data.add(numbers)


def _model_subject(call: Call, model: Call, method: str, options: Options) -> ModelSubject:
    _check_weights(method, model.weight_kind, options, refitted=True)
    call.session.out.line(f"(running {model.command.name} on estimation sample)")
    restricted = restricted_call(model, _design_condition(call, options))
    results = fit_quietly(call.session, restricted, "noisily" in options)
    if not estimate_of(results).converged:
        raise StataError(430, "convergence not achieved on the estimation sample")
    return ModelSubject(call.session, results)


def _rerun_subject(call: Call, line: str, within: Array | bool = True) -> Subject:
    """`call` is the prefix's."""
    session, method, weight = call.session, call.command.name, parse_clauses(line).weight
    _check_weights(method, weight.kind if weight else "", call.options, refitted=False)
    session.out.line(f"(running {line.split()[0].rstrip(',')} on estimation sample)")
    usable = numeric_column(session, _design_condition(call, call.options) or "1") != 0
    return command_subject(session, call, line, usable & within, _METHODS[method][2])


def _uses_new_cluster(line: str, options: Options) -> bool:
    """Then each copy of a cluster needs columns of its own, which reweighting cannot give."""
    return "idcluster" in options and options.text("idcluster") in re.findall(r"\w+", line)


def _without_vce(line: str) -> str:
    pieces = parse_pieces(line)
    comma = next(piece.start for piece in pieces if piece.kind == "comma")
    for name, argument in pairwise(pieces):
        if name.start > comma and name.text == "vce":
            return line[: name.start] + line[argument.start + len(argument.text) :]
    return line


def resample_as_vce(session: Session, call: Call, method: str, given: Sequence[Option]) -> None:
    """Post the results. `call` is an estimation command's, without its vce() option."""
    method = method.replace("jknife", "jackknife")
    run, declared, _ = _METHODS[method]
    options, line = Options.match(given, declared), _without_vce(call.line)
    saving = Saving.of(session, options)
    apply_seed(session, options)
    with undone_on_failure(session):
        _add_new_cluster(call, options)
        if _uses_new_cluster(line, options):
            prefix = replace(find_call(session, method) or call, options=options)
            subject = _rerun_subject(prefix, line, call.rows() if call.by else True)
        else:
            subject = _model_subject(call, call, method, options)
        post_estimates(session, run(Job(call, options, subject, saving)), subject.sample)


def _refittable(session: Session, call: Call, line: str) -> Call | None:
    """The inner call, if refitting its arrays gives the same as running it on each resample."""
    inner = None if line.split()[0] in session.programs else find_call(session, line)
    if (
        not (inner and inner.command.estimator)
        or call.body not in ("", "_b")
        or "reject" in call.options
        # Drawing unused rows changes a resample; leaving one out changes nothing.
        or ("nodrop" in call.options and call.command.name != "jackknife")
    ):
        return None
    return None if _uses_new_cluster(line, call.options) else inner.parse()


def _prefix(session: Session, call: Call) -> None:
    method, options = call.command.name, call.options
    if call.inner is None and session.e.stored.get("prefix") == method:
        show_results(session, session.e, options)
        return
    run, line = _METHODS[method][0], inner_command(call)
    saving, shown = Saving.of(session, options), options
    display_of(session, options)
    # Before the first run: a program may draw random numbers of its own.
    apply_seed(session, options, "rseed" if method == "bayesboot" else "seed")
    with undone_on_failure(session):
        _add_new_cluster(call, options)
        subject: Subject
        if model := _refittable(session, call, line):
            subject, shown = (
                _model_subject(call, model, method, options),
                reporting_options(model, call),
            )
        else:
            subject = _rerun_subject(call, line)
        results = run(Job(replace(call, options=shown), options, subject, saving))
        post_estimates(session, results, subject.sample)
        show_results(session, results, shown)


_PREFIX = {"usage": "[exp_list] : command", "layout": "prefix", "compound": True}


@command(
    "bootstrap|bs",
    options=f"{_BOOTSTRAP} {_AS_PREFIX}",
    example="bcuse card, clear\nbootstrap, reps(20) seed(1): cfregress lwage exper (educ = nearc4)",
    **_PREFIX,
)
def bootstrap(session: Session, call: Call) -> None:
    """Standard errors by resampling observations or clusters. Every stage is refitted.

    Without strata or clusters, a seed draws the same resamples as Stata does.
    Afterwards, estat bootstrap gives percentile and bias-corrected intervals.

    Options:
      reps       Number of replicates; 50 by default
      seed       Set the random-number seed first
      strata     Resample within each of these groups
      cluster    Resample these clusters, not observations
      idcluster  A new variable that numbers each replicate's clusters
      size       Draw this many, in each stratum
      bca        Estimate the acceleration, for estat bootstrap, bca
      mse        Centre the variance on the estimate, not the replicates' mean
      title      Title of the table
      reject     Discard a replicate in which this is true
      nodrop     Keep the observations outside the estimation sample
      nowarn     Do not warn that the command marks no estimation sample
      force      Go on although the command has weights
      or         Show the estimates as odds ratios
      irr        The same, as incidence-rate ratios
      eform      Show exponentiated estimates
      noheader   Hide the header above the table
      notable    Hide the table of coefficients
    """
    _prefix(session, call)


@command(
    "jackknife|jknife",
    options=f"{_JACKKNIFE} Eclass Rclass {_AS_PREFIX}",
    example="bcuse card, clear\njackknife, cluster(age): regress lwage educ",
    **_PREFIX,
)
def jackknife(session: Session, call: Call) -> None:
    """Standard errors by leaving out one observation or cluster at a time.

    Options:
      cluster    Resample these clusters, not observations
      idcluster  A new variable that numbers each replicate's clusters
      mse        Centre the variance on the estimate, not the replicates' mean
      title      Title of the table
      eclass     No effect
      rclass     Count the observations used by r(N), not e(N)
      reject     Discard a replicate in which this is true
      nodrop     Keep the observations outside the estimation sample
      nowarn     Do not warn that the command marks no estimation sample
      force      Go on although the command has weights
      or         Show the estimates as odds ratios
      irr        The same, as incidence-rate ratios
      eform      Show exponentiated estimates
      noheader   Hide the header above the table
      notable    Hide the table of coefficients
    """
    _prefix(session, call)


@command(
    "bayesboot",
    options=f"{_BAYESBOOT} {_AS_PREFIX}",
    example="bcuse card, clear\nbayesboot, reps(20) rseed(1): regress lwage educ",
    **_PREFIX,
)
def bayesboot(session: Session, call: Call) -> None:
    """Standard errors by reweighting observations with Dirichlet weights.

    A program of your own must accept iweights.

    Options:
      reps         Number of replicates; 50 by default
      rseed        Set the random-number seed first
      priorpowers  Each observation's power in the Dirichlet prior
      mse          Centre the variance on the estimate, not the replicates' mean
      title        Title of the table
      reject       Discard a replicate in which this is true
      nodrop       Keep the observations outside the estimation sample
      nowarn       Do not warn that the command marks no estimation sample
      force        Go on although the command has weights
      or           Show the estimates as odds ratios
      irr          The same, as incidence-rate ratios
      eform        Show exponentiated estimates
      noheader     Hide the header above the table
      notable      Hide the table of coefficients
    """
    _prefix(session, call)
