* Examples 2 and 3 of Stata's manual entry for ivpoisson. trip.dta is downloaded from
* Stata Press unless a folder in STATA_CF_DATA has it.
webuse trip, clear

* With multiplicative errors, exponentiated coefficients are rate ratios.
ivpoisson gmm trips cbd ptn worker weekend (tcost = pt), multiplicative
ivpoisson, irr

* A control function assumes a linear first stage; /c_tcost then tests for endogeneity.
ivpoisson cfunction trips cbd ptn worker weekend (tcost = pt)
