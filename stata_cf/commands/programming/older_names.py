"""_regress, _qreg and levels: other names for commands that exist."""

from dataclasses import replace

from stata_cf.commands.descriptive.levelsof import levelsof
from stata_cf.commands.estimation.qreg import qreg
from stata_cf.commands.estimation.regress import regress
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.session import Session


@programmers_command(
    "_REGress",
    usage=regress.usage,
    options=regress.options,
    weights=regress.weights,
    by="each",
    example="bcuse card, clear\n_regress educ exper",
)
def bare_regress(session: Session, call: Call) -> None:
    """The same as regress.

    Options:
      tsscons  Take the total sum of squares about the mean, even with noconstant
      hc2      The same as vce(hc2)
      hc3      The same as vce(hc3)
      beta     Show standardised coefficients in place of intervals
    """
    regress.run(session, replace(call, command=regress, line=f"regress {call.text}"))


@programmers_command(
    "_qreg",
    usage=qreg.usage,
    options=qreg.options,
    weights=qreg.weights,
    example="bcuse card, clear\n_qreg educ exper, quantile(.25)",
)
def bare_qreg(session: Session, call: Call) -> None:
    """The same as qreg, with the numbers of e() in r() too.

    Options:
      quantile  The quantile to fit; .5 by default
      nolog     No effect: there is no iteration log
    """
    qreg.run(session, replace(call, command=qreg, line=f"qreg {call.text}"))
    session.r = {name: x for name, x in session.e.stored.items() if isinstance(x, float)}


@programmers_command(
    "levels",
    usage=levelsof.usage,
    options=levelsof.options,
    example="bcuse card, clear\nlevels married, local(found)",
)
def levels(session: Session, call: Call) -> None:
    """The older name of levelsof.

    Options:
      clean     Leave the quotes off text
      local     Put the values in this local macro
      missing   Include missing values
      separate  Text between the values
      matcell   Save the frequencies in this matrix
      matrow    Save the values in this matrix
    """
    levelsof.run(session, call)
