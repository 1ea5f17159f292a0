* Each basic form of eregress, on simulated data whose true slopes are known.
clear
set seed 2718
set obs 3000

* Five errors, each pair correlated at .4.
matrix C = J(5, 5, .4) + .6*I(5)
drawnorm e_y e_2 e_3 e_t e_s, corr(C)
drawnorm x z z2 z3

generate y2 = .5*x + z2 + e_2
generate y3 = .5*x - z3 + e_3
generate d = .3*x + z + e_t > 0
generate chosen = .3*x + z3 + e_t > 0
generate assigned = runiform() < .5
generate seen = .4 + .3*x + z + e_s > 0
generate base = 1 + .5*x + e_y

* A continuous endogenous covariate, with slope 1; then two of them.
generate y = base + y2
eregress y x, endogenous(y2 = x z2)
replace y = base + y2 - y3
eregress y x, endogenous(y2 = x z2) endogenous(y3 = x z3)

* A binary endogenous covariate, with effect 2.
replace y = base + 2*d
eregress y x, endogenous(d = x z, probit)

* The same variable as a treatment, whose effect now grows with x. The ATE is 2.
replace y = base + d*(2 + .5*x)
eregress y x, entreat(d = x z) vce(robust)
estat teffects
estat teffects, atet

* A randomised treatment needs no equation of its own.
replace y = base + 2*assigned
eregress y x, extreat(assigned)
estat teffects

* Sample selection: the outcome is missing where seen is 0, and those rows still count.
replace y = cond(seen, base, .)
eregress y x, select(seen = x z)

* Selection with an endogenous covariate; then with a treatment too.
replace y = cond(seen, base + y2, .)
eregress y x, select(seen = x z) endogenous(y2 = x z2)
replace y = cond(seen, base + y2 + 2*chosen, .)
eregress y x, select(seen = x z) endogenous(y2 = x z2) entreat(chosen = x z3)
estat teffects
