* Example 3 of Stata's manual entry for cfregress: a binary endogenous regressor.
* drugexp.dta is downloaded from Stata Press unless a folder in STATA_CF_DATA has it.
* This file has never been run: the dataset could not be had.
webuse drugexp, clear

* A probit first stage, whose residual may matter differently for the insured.
cfregress lndrug age lninc (ins = i.married i.work, probit interact(i.ins)), ///
    mainonly(i.chron) vce(robust)

* The same with one coefficient on the control function.
cfregress lndrug age lninc (ins = i.married i.work, probit), mainonly(i.chron) vce(robust)
