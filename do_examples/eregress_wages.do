* Married women's wages (Mroz 1987). Wages are seen only for women who work, and schooling
* may be endogenous. Runs offline.
bcuse mroz, clear
local participation exper expersq nwifeinc age kidslt6 kidsge6

* Selection alone. heckman maximises the same likelihood.
eregress lwage educ exper expersq, select(inlf = educ `participation')
heckman lwage educ exper expersq, select(inlf = educ `participation') nolog

* Parents' schooling as instruments, in the same model. Each equation lists all its regressors.
eregress lwage exper expersq, select(inlf = educ `participation') ///
    endogenous(educ = `participation' motheduc fatheduc) vce(robust)
margins, dydx(educ)
