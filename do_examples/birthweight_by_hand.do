* Smoking and birthweight (Mullahy 1997) by two-stage residual inclusion, step by step, with
* the standard errors of Terza (2017). birthweight_tsri.do does it in one line. Runs offline.
bcuse bwght, clear
mvencode fatheduc motheduc, mv(0) override
local own parity white male
local instruments fatheduc motheduc faminc cigtax

* First stage, part one: whether the mother smoked.
generate smoked = cigs > 0
probit smoked `own' `instruments'
predict double p_smoked
mata: a_any = st_matrix("e(b)")'; V_any = st_matrix("e(V)")

* Part two: how much, among those who did.
glm cigs `own' `instruments' if smoked, family(gaussian) link(log) vce(robust)
predict double amount
mata: a_amount = st_matrix("e(b)")'; V_amount = st_matrix("e(V)")

* Second stage. Its printed standard errors ignore that the residual was estimated.
generate double residual = cigs - p_smoked*amount
glm bwghtlbs cigs `own' residual, family(gaussian) link(log) vce(robust)

* The correction needs the gradient of the mean in both stages' coefficients.
putmata X = (cigs `own' residual 1) W = (`own' `instruments' 1), replace
mata:
b = st_matrix("e(b)")'
mu = exp(X*b)
by_b = mu :* X
scale = -b[5] :* mu :* exp(W*a_amount)
by_a = (scale :* normalden(W*a_any) :* W, scale :* normal(W*a_any) :* W)
response = invsym(by_b'by_b) * (by_b'by_a)
se = sqrt(diagonal(response * blockdiag(V_any, V_amount) * response' + st_matrix("e(V)")))
st_matrix("corrected", (b, se, b :/ se))
end

matrix rownames corrected = cigs `own' residual _cons
matrix colnames corrected = estimate se z
matrix list corrected
