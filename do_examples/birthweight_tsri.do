* Smoking and birthweight (Mullahy 1997) by two-stage residual inclusion. Runs offline.
bcuse bwght, clear
mvencode fatheduc motheduc, mv(0) override
local model bwghtlbs parity white male (cigs = fatheduc motheduc faminc cigtax, twopart)

* The standard errors of Terza (2017), as in birthweight_by_hand.do.
tsri `model', family(gaussian) link(log) vce(acse)

* The default is the stacked sandwich, which assumes less.
tsri `model', family(gaussian) link(log) first
estat endogenous
estat firststage

* Mean birthweight if no mother smoked, and if each smoked a pack a day.
margins, at(cigs = (0 20))
