"""estimates save and use."""

from dataclasses import replace

from stata_cf.commands.files.loading import input_file
from stata_cf.commands.files.saving import output_file
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.saved import estimates_bytes, read_estimates
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import post_estimates


@command(
    "ESTimates save",
    usage="filename",
    options="replace append",
    example="bcuse card, clear\nquietly regress lwage educ\nestimates save wages, replace",
)
def estimates_save(session: Session, call: Call) -> None:
    """Write the active results to a .ster file, in a format that Stata cannot read.

    append adds them to those that the file holds.

    Options:
      replace  Overwrite the file
      append   Add to the results in the file
    """
    sets, mode = [named_results(session, ".")["."]], call.options.one_of("replace append")
    if mode == "append" and (path := session.path(call.filename, ".ster")).is_file():
        sets[:0] = read_estimates(path)
    with output_file(session, call.filename, ".ster", bool(mode)) as temporary:
        temporary.write_bytes(estimates_bytes(sets))


@command(
    "ESTimates use",
    usage="filename",
    options="number(#)",
    example="bcuse card, clear\nquietly regress lwage educ\nestimates save wages, replace\n"
    "estimates use wages",
)
def estimates_use(session: Session, call: Call) -> None:
    """Make saved results the active ones; number() picks one of several in the file.

    Replay, test, lincom, nlcom and tables work. The file has neither the sample nor the model's
    predictions, so predict, margins and most of estat are refused.

    Options:
      number  Which of the file's results to read
    """
    number = call.options.integer("number", 1, low=1)
    with input_file(session, call.filename, ".ster") as path:
        sets = read_estimates(path)
    if number > len(sets):
        raise StataError(111, f"results number {number} not found: the file holds {len(sets)}")
    chosen = sets[number - 1]
    # The name that they were stored under may now belong to other results.
    stored = {name: value for name, value in chosen.stored.items() if name != "_estimates_name"}
    post_estimates(session, replace(chosen, stored=stored), None)
