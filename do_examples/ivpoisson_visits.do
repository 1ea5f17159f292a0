* Example 1 of Stata's manual entry for ivpoisson. website.dta is downloaded from Stata Press
* unless a folder in STATA_CF_DATA has it.
webuse website, clear

* Additive errors and two instruments for time online, so one restriction can be tested.
ivpoisson gmm visits ad female (time = phone frfam)
estat overid
margins, dydx(time)
