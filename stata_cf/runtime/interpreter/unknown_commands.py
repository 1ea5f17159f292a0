"""What to say of a command that is not here: a slip, or part of Stata that we lack."""

from collections.abc import Iterable

from stata_cf.errors import StataError, suggestion

_OFFICIAL = """
alpha ameans anova aorder arch areg arfima arima bayes bayesmh binreg biprobit bitest boxcox
brier browse canon cc cf checksum churdle ci cii clogit cloglog cluster cmclogit cmdlog cnsreg
compare contrast corr2data corrgram cpoisson cs cumul datasignature dfuller didregress dir
doedit dotplot dsregress dydx edit eivreg elasticnet esize eteffects etpoisson expandcl
factor filefilter findit fmm fp frame frames frget frlink frontier fvexpand fvrevar fvset gmm
gsem hdidregress heckoprobit heckpoisson heckprobit hetprobit hetregress icc infile
infix inspect intreg iqreg irf irt ivfprobit ivqregress kappa ksmirnov ktau kwallis
labelbook lasso linktest loneway lookfor lroc ls manova mca mds mediate meglm
melogit mepoisson meprobit meta mfp mi mixed mkspline ml mlexp mlogit mprobit mvreg nestreg net
newey nl nlogit nlsur npregress numlabel odbc ologit oneway orthog outfile pca pcorr permute
pnorm poregress power pperron prais predictnl proportion prtest putdocx putpdf
pwcompare pwmean python qnorm query range ranksum ratio reg3 renpfix robvar roctab rreg
saveold scobit sdtest search sem separate serset sfrancia shell signrank signtest sktest slogit
snapshot spearman splitsample spregress sqreg stack stcox stcrreg stcurve stepwise sts stsplit
stsum suest sureg svar swilk symmetry tabi tebalance teffects tetrachoric tnbreg total
tpoisson translate truncreg tsappend tsfilter tsrevar tssmooth ttesti type unicode
unzipfile var vargranger varsoc vec vecrank view vwls winexec xpose xtabond
xtdidregress xtdpd xtdpdsys xteregress xtgee xtgls xtheckman xthtaylor
xtlogit xtmixed xtnbreg xtologit xtoprobit xtpcse xtpoisson xtprobit xtregar xttab
xttest0 xttobit xtunitroot zinb zip zipfile
"""
_COMMUNITY = """
asdoc cmp csdid distinct fre gcollapse gegen outreg
ppmlhdfe psmatch2 ranktest rdrobust reghdfe synth tabout unique winsor winsor2
xtabond2
"""


def unknown_command(name: str, available: Iterable[str]) -> StataError:
    message = f"command {name[:80]} is unrecognized"
    if name in _OFFICIAL.split() or name.startswith("!"):
        return StataError(199, f"{message}: it is a Stata command that stata-cf does not have")
    if name in _COMMUNITY.split():
        return StataError(199, f"{message}: it is a community package that stata-cf does not have")
    if name == "}":
        return StataError(199, "} is not a valid command name: no block is open")
    return StataError(199, message + suggestion(name[:80], {each.split()[0] for each in available}))
