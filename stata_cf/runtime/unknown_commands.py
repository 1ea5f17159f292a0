"""What to say of a command that is not here: a slip, or part of Stata that we lack."""

from collections.abc import Iterable

from stata_cf.errors import StataError, suggestion

_OFFICIAL = """
adopath alpha ameans anova arch areg arfima arima bayes bayesmh binreg biprobit bitest bootstrap
boxcox brier browse bsample canon cc centile cf cfprobit char checksum churdle ci cii clogit
cloglog clonevar cluster cmclogit cmdlog cnsreg codebook collect compare constraint contract
contrast copy corr2data corrgram cpoisson cross cs cumul datasignature dfuller didregress dir
doedit dotplot ds dsregress dtable dydx edit eintreg eivreg elasticnet eoprobit eprobit eregress
esize etable eteffects etpoisson etregress expandcl factor file filefilter fillin findit fmm
fp fracreg frame frames frget frlink frontier fvexpand fvrevar fvset glm gmm graph gsem hausman
hdidregress heckman heckoprobit heckpoisson heckprobit hetprobit hetregress histogram icc infile
infix insheet insobs inspect intreg ipolate iqreg irf irt isid ivfprobit ivpoisson ivprobit
ivqregress ivtobit jackknife joinby kappa kdensity ksmirnov ktau kwallis labelbook lasso
levelsof lincom line linktest logistic logit loneway lookfor lowess lpoly lroc lrtest ls manova
margins marginsplot mata mca mds mean mediate meglm melogit mepoisson meprobit meta mfp mi
misstable mixed mkspline ml mlexp mlogit mprobit mvencode mvreg nbreg nestreg net newey nl nlcom
nlogit nlsur notes npregress odbc ologit oneway oprobit orthog outfile outsheet pca pcorr pctile
permute pnorm poisson poregress post postclose postfile power pperron prais predictnl probit
proportion prtest putdocx putexcel putpdf pwcompare pwcorr pwmean python qnorm qreg query range
ranksum ratio recast reg3 robvar roctab rolling rreg rvfplot sample scatter scobit sdtest search
sem separate serset sfrancia shell signrank signtest simulate sktest slogit snapshot spearman
split splitsample spregress sqreg stack statsby stcox stcrreg stcurve stepwise streg sts stset
stsplit stsum suest sureg svar svy svyset swilk symmetry sysdir tab1 tab2 tabi table tebalance
teffects test testnl testparm tetrachoric tnbreg tobit total tpoisson translate truncreg tsappend
tsfill tsfilter tsline tsrevar tssmooth ttest ttesti twoway type unicode unzipfile var vargranger
varsoc vec vecrank view vwls wildbootstrap winexec xi xpose xtabond xtdescribe xtdidregress
xtdpd xtdpdsys xteregress xtgee xtgls xtheckman xthtaylor xtivreg xtline xtlogit xtmixed xtnbreg
xtologit xtoprobit xtpcse xtpoisson xtprobit xtreg xtregar xtsum xttab xttest0 xttobit
xtunitroot zinb zip zipfile
"""
_COMMUNITY = """
asdoc binscatter boottest cmp csdid distinct fre gcollapse gegen ivreg2 ivreghdfe outreg outreg2
ppmlhdfe psmatch2 ranktest rdrobust reghdfe synth tabout unique weakivtest winsor winsor2
xtabond2 xtivreg2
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
