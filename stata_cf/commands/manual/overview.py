"""The commands by task, and finding one by a word."""

import re
from collections.abc import Iterable, Sequence

from stata_cf.commands.manual.help_text import entry_lines, summary
from stata_cf.commands.manual.meanings import option_meanings
from stata_cf.runtime.declaration import Declaration

SYSTEMS = {
    "cfregress cfprobit": "Control functions for a linear or a binary outcome",
    "eregress eprobit eoprobit eintreg": "Endogenous covariates, treatment and selection together",
    "ivpoisson": "An exponential mean, by GMM or a control function",
    "tsri": "Two-stage residual inclusion for a nonlinear outcome",
    "ivcrc": "Correlated random coefficients",
}
TASKS = {
    "Other models with endogeneity": {
        "Linear IV": "ivregress ivreg2 ivreghdfe xtivreg xtivreg2 ivreg jive",
        "Limited outcomes": "ivprobit ivfprobit ivtobit biprobit",
        "Selection, treatment": "heckman heckprobit heckoprobit etregress treatreg etpoisson "
        "eteffects movestay",
        "Systems and moments": "reg3 gmm",
    },
    "Models without instruments": {
        "Continuous outcomes": "regress newey qreg nl sureg glm fracreg",
        "Censored outcomes": "tobit intreg truncreg streg stset",
        "Discrete outcomes": "probit dprobit logit logistic oprobit ologit poisson nbreg ppml",
        "Panels, fixed effects": "xtreg areg reghdfe xtpoisson ppmlhdfe",
        "Means and shares": "mean proportion total",
    },
    "Around a fit": {
        "Diagnose": "estat weakivtest overid ivendog hausman linktest hettest imtest ovtest vif",
        "Test and constrain": "test testparm testnl lincom nlcom lrtest suest constraint",
        "Predict and interpret": "predict margins contrast pwcompare mfx mspredict",
        "Resample and weight": "bootstrap jackknife wildbootstrap boottest bayesboot svy svyset "
        "bs jknife",
        "Repeat": "by bysort statsby rolling simulate",
    },
    "Report": {
        "Tables": "esttab eststo estadd estpost estout estimates etable outreg2 table dtable "
        "collect putexcel",
        "Graphs": "twoway scatter line histogram kdensity binscatter coefplot marginsplot rvfplot "
        "lowess lpoly tsline xtline graph",
    },
    "Data": {
        "Load and save": "bcuse use sysuse webuse import infile insheet input save saveold export "
        "outfile outsheet clear",
        "Describe": "describe codebook list browse summarize tabulate tab1 tab2 tabstat correlate "
        "pwcorr count centile ci cii ttest sktest misstable xtdescribe xtsum ds lookfor levelsof "
        "assert isid duplicates",
        "Make variables": "generate replace egen recode encode decode destring tostring split "
        "clonevar separate xtile pctile cumul ipolate mvdecode mvencode xi drawnorm",
        "Arrange": "keep drop sort gsort order rename label format notes recast compress xtset "
        "tsset fvset preserve restore",
        "Combine and reshape": "merge append joinby cross reshape collapse contract expand "
        "expandcl fillin tsfill insobs stack xpose sample bsample",
    },
}
_COLUMN = 24


def overview(names: Iterable[str], width: int) -> list[str]:
    lines = ["The five systems for endogenous regressors"]
    for commands, purpose in SYSTEMS.items():
        lines += entry_lines(commands, purpose, width, _COLUMN)
    placed = {name for commands in SYSTEMS for name in commands.split()}
    for title, tasks in TASKS.items():
        lines += ["", title]
        for task, commands in tasks.items():
            lines += entry_lines(task, commands, width, _COLUMN)
            placed.update(commands.split())
    rest = " ".join(sorted({name.split()[0] for name in names} - placed))
    lines += ["", "Everything else", *entry_lines("Do-files and programs", rest, width, _COLUMN)]
    return [*lines, "", "Type help COMMAND, search WORD, help functions or help programming."]


def matching(commands: Iterable[Declaration], words: Sequence[str]) -> list[Declaration]:
    """Those whose help has a word that begins with each of these, the closest first."""
    patterns = [re.compile(rf"(?<![^\W_]){re.escape(word)}", re.IGNORECASE) for word in words]
    purposes = {name: purpose for names, purpose in SYSTEMS.items() for name in names.split()}
    ranked = []
    for command in commands:
        own = (f"{name} {text}" for name, text in option_meanings(command, grouped=False).items())
        headline = f"{summary(command)} {purposes.get(command.name, '')}"
        parts = [command.spelling, headline, " ".join([command.description, *own])]
        for rank in range(len(parts)):
            if all(pattern.search(" ".join(parts[: rank + 1])) for pattern in patterns):
                order = (command.for_programmers, rank, command.name not in purposes)
                ranked.append((order, command))
                break
    return [command for _, command in sorted(ranked, key=lambda pair: pair[0])]
