* Heterogeneous returns to schooling in Card's data, which need no download.
* There are fewer controls than in ivcrc_schooling.do, so the numbers differ a little.

bcuse card, clear
generate agesq = age^2
local controls black south smsa smsa66 reg661-reg668 momdad14 sinmom14

* The return at the median wage, taking schooling as exogenous.
qreg lwage educ exper expersq `controls', vce(robust)

* The average return, and the return in each half of the conditional ranks of schooling.
ivcrc lwage (educ = nearc4 age agesq) `controls', dendog(exper expersq) ///
    average(0(0).5, .5001(0)1, report) bootstrap(reps(50) seed(1))
lincom [set1]educ - [set2]educ

* The return at each rank, with its bootstrap band.
estat plot
graph export returns_by_rank.png, replace
