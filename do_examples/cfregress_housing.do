* Examples 1 and 2 of Stata's manual entry for cfregress. hsng.dta is downloaded from
* Stata Press unless a folder in STATA_CF_DATA has it.
webuse hsng, clear

* Thousands of dollars keep the coefficients readable.
replace hsngval = hsngval/1000
replace faminc = faminc/1000

* One linear first stage: the slopes are those of two-stage least squares, and the
* coefficient on cf(hsngval) tests whether house values are endogenous.
cfregress rent pcturban (hsngval = faminc i.region)

* The dependence between the two errors may vary with income.
cfregress rent pcturban (hsngval = faminc i.region, interact(faminc))
estat endogenous

* An endogenous interaction needs no first stage of its own: mainonly() keeps it out of
* the first stage, and interact() gives it a control function.
cfregress rent pcturban faminc (hsngval = i.region, interact(faminc)), ///
    mainonly(c.hsngval#c.faminc)
margins, dydx(hsngval) at(faminc = (16 20 24))
