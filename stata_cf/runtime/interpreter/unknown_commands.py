"""What to say of a command that is not here: a slip, or part of Stata that we lack."""

from collections.abc import Iterable
from difflib import get_close_matches

from stata_cf.errors import StataError

_OFFICIAL = """
adjust adoupdate alpha ameans anova aorder arch arfima arima assertnested avplot bayes bayesmh
binreg bitest boxcox brier bsqreg canon cc cf checksum churdle clogit cloglog cluster cmclogit
cmdlog cnreg cnsreg compare corr2data corrgram cpoisson cs datasignature dfuller didregress dotplot
dsregress dwstat dydx eivreg elasticnet esize factor findit fmm for fp frame frames frget frlink
frontier gsem hdidregress heckpoisson hetprobit hetregress icc infix inspect iqreg irf irt
ivqregress kappa ksmirnov ktau kwallis labelbook lasso lfit loneway lroc lstat manova mca mds
mediate meglm melogit mepoisson meprobit meta mfp mi mixed mkspline ml mlexp mlogit mprobit mvreg
nestreg nlogit nlsur npregress numlabel odbc oneway orthog pca pcorr permute pnorm poregress power
pperron prais predictnl prtest putdocx putpdf pwmean python qnorm query range ranksum ratio renpfix
robvar roctab rreg scobit sdtest sem serset sfrancia signrank signtest slogit snapshot spearman
splitsample spregress sqreg stcox stcrreg stcurve stem stepwise sts stsplit stsum svar svymean
svyreg swilk symmetry tabi tebalance teffects tetrachoric tnbreg tpoisson translate tsappend
tsfilter tssmooth ttesti unicode var vargranger varsoc vec vecrank view vwls winexec xshell xtabond
xtdata xtdidregress xtdpd xtdpdsys xteregress xtgee xtgls xtheckman xthtaylor xtlogit xtmixed
xtnbreg xtologit xtoprobit xtpcse xtprobit xtregar xttab xttest0 xttobit xtunitroot zinb zip
zipfile
"""
_COMMUNITY = """
asdoc cgmreg cmp csdid distinct fre ftools gcollapse gegen ivhettest ivreg28 ivreg29 mdesc outreg
parmest psmatch2 ranktest rdrobust synth tabout unique whitetst winsor winsor2 xtabond2 xtoverid
xtscc xtserial xttest3
"""
# What we have that does a like job, and the commands that it stands in for.
_NEAREST = {
    "esttab": "asdoc outreg putdocx putpdf",
    "tabulate": "fre tabi tabout xttab",
    "tabstat": "ameans",
    "codebook": "distinct inspect labelbook unique",
    "misstable summarize": "mdesc",
    "collapse": "gcollapse",
    "egen": "gegen",
    "_pctile": "winsor winsor2",
    "order": "aorder",
    "rename": "renpfix",
    "foreach": "for",
    "preserve": "frame frames snapshot",
    "merge": "frget frlink",
    "import delimited": "infix",
    "shell": "winexec xshell",
    "search": "findit",
    "margins": "adjust",
    "nlcom": "predictnl",
    "svy": "svymean svyreg",
    "ttest": "ranksum signrank ttesti",
    "ci": "bitest prtest",
    "sktest": "sfrancia swilk",
    "correlate": "ktau pcorr spearman",
    "regress": "anova cgmreg oneway prais",
    "estat imtest": "whitetst",
    "estat gof": "lfit",
    "estat classification": "lstat",
    "estat firststage": "ranktest",
    "ivreg2": "ivreg28 ivreg29",
    "ivcrc": "ivqregress",
    "qreg": "bsqreg iqreg sqreg",
    "glm": "binreg cloglog",
    "eintreg": "cnreg",
    "eregress": "cmp",
    "streg": "stcox",
    "xtreg": "mixed xtgls xtmixed xtpcse xtregar xtscc",
    "xtivreg": "xtabond xtabond2 xthtaylor",
}


class Lacking(StataError):
    """A command that would have run in Stata."""

    def __init__(self, code: int, message: str, command: str = "") -> None:
        super().__init__(code, message)
        self.command = command


def _slip_for(name: str, commands: set[str]) -> str:
    """A slip keeps the first letter and nearly all the rest: `vif` is none for `if`."""
    name = name.lower()
    alike = sorted(each for each in commands if each[:1].lower() == name[:1])
    swapped = [each for each in alike if sorted(each.lower()) == sorted(name)]
    return next(iter(swapped or get_close_matches(name, alike, 1, cutoff=0.8)), "")


def unknown_command(name: str, available: Iterable[str]) -> StataError:
    name, known = name[:80], set(available)
    message = f"command {name} is unrecognized"
    if name == "}":
        return StataError(199, "} is not a valid command name: no block is open")
    for kind, names in (("Stata command", _OFFICIAL), ("community package", _COMMUNITY)):
        if name in names.split():
            nearest = next(
                (ours for ours, theirs in _NEAREST.items() if name in theirs.split()), ""
            )
            hint = f"\n    The nearest here is {nearest}." * bool(nearest)
            return Lacking(
                199, f"{message}: it is a {kind} that stata-cf does not have{hint}", name
            )
    meant = f"estat {name}"
    if meant not in known:
        meant = _slip_for(name, {each.split()[0] for each in known})
    return StataError(199, message + f"\n    Did you mean {meant}?" * bool(meant))
