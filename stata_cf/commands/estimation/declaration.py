"""Declaring an estimation command: replay, vce(bootstrap), posting and display come free."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from stata_cf.commands.estimation.absorb_option import refuse_absorb, save_effects
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.prefixes.resampling import resample_as_vce
from stata_cf.commands.results.reporting import (
    EFORM_OPTIONS,
    REPORTING_OPTIONS,
    display_of,
    show_results,
)
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import Command
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.runtime.stored import post_estimates
from stata_cf.syntax.clauses import parse_clauses
from stata_cf.syntax.options import Options, declare_options
from stata_cf.syntax.words import choose, first_word

LIKELIHOOD_VCES = "oim opg Robust CLuster"
_ON_REPLAY = {spec.name for spec in declare_options(REPORTING_OPTIONS)}
_ON_REPLAY |= {"first", "beta", "coef", "nocnsreport", *EFORM_OPTIONS.split()}
Show = Callable[[Session, EstimationResults, Options], None]


def post_results(session: Session, results: EstimationResults) -> None:
    sample = results.estimate.sample if results.estimate else None
    post_estimates(session, results, sample.frame.rows if sample else None)


def _replay(session: Session, call: Call, show: Show, on_replay: str) -> None:
    if session.e.stored.get("cmd") != call.command.name:
        raise StataError(301, "last estimates not found")
    refused = set(call.options.names) - _ON_REPLAY - set(on_replay.split())
    call.options.forbid(" ".join(refused), "when replaying results")
    if session.e.from_file:
        call.options.forbid(on_replay, "after estimates use")
    show(session, session.e, call.options)


def _run(session: Session, call: Call, show: Show = show_results, on_replay: str = "") -> None:
    clauses = call.clauses
    # A command whose variable list is optional, such as streg, fits when told what to fit.
    fits = call.command.usage.startswith("[") and set(call.options.names) - _ON_REPLAY
    if not (
        fits or call.by or clauses.body or clauses.condition or clauses.range or clauses.weight
    ):
        _replay(session, call, show, on_replay)
        return
    assert call.command.estimator is not None
    # A mistake in the reporting options should not wait for a long fit to be found.
    display_of(session, call.options)
    vce = parse_clauses(call.options.raw("vce"))
    if method := choose(vce.body, "BOOTstrap JACKknife jknife"):
        plain = replace(call, options=call.options.without("vce"))
        resample_as_vce(session, plain, method, vce.options)
    else:
        post_results(session, call.command.estimator(session, call))
    show(session, session.e, call.options)


def estimation_command(
    spelling: str,
    *,
    vce: str | None = LIKELIHOOD_VCES,
    options: str = "",
    **declaration: Any,
) -> Callable[[Callable[[Request], EstimationResults]], Command]:
    """`vce` lists the spellings of the command's own variances, the default first. With None
    the command has no vce() option.

    `no_absorb` says why absorb() would bias the model, and what to type instead, in which
    {model} stands for the variables and {effects} for the option's contents.
    """

    no_absorb: tuple[str, str] | None = declaration.pop("no_absorb", None)

    own = vce or ""

    def declare(fit: Callable[[Request], EstimationResults]) -> Command:
        def estimator(_session: Session, call: Call) -> EstimationResults:
            if no_absorb and "absorb" in call.options:
                model = (
                    first_word(call.body)[1] if "|" in call.command.usage.split()[0] else call.body
                )
                instead = no_absorb[1].format(model=model, effects=call.options.raw("absorb"))
                refuse_absorb(call, no_absorb[0], instead)
            results = fit(Request(call, own))
            save_effects(call.session, results)
            return results

        refused = "ABSorb(refused)" if no_absorb else ""
        kinds = "|".join([*own.lower().split(), "bootstrap", "jackknife"])
        option = f"vce({kinds})" if vce is not None else ""
        older = "Robust CLuster(varlist)" if "Robust" in own else ""
        return Command(
            spelling,
            fit.__doc__ or "",
            run=_run,
            options=f"{options} {refused} {option} {older} {REPORTING_OPTIONS}",
            by="each",
            estimator=estimator,
            **declaration,
        )

    return declare


def with_display(command: Command, show: Show, on_replay: str) -> Command:
    """For a layout with sections of its own, which the options in `on_replay` switch."""
    return replace(command, run=partial(_run, show=show, on_replay=on_replay))
