* Returns to schooling when they differ from person to person.
* Follows section 5 of Benson, Masten and Torgovitsky (2022), Stata Journal 22(3).
* The data are downloaded on first use; ivcrc_card.do runs offline.

use http://www.stata-press.com/data/mus2/mus207klingdata, clear
local controls black south76 smsa66 smsa76 reg1-reg8 momdad14 sinmom14 daded momed famed1-famed8

* Two benchmarks that assume one return for everybody: 7% and 13% a year.
regress wage76 grade76 exp76 expsq76 `controls', vce(robust)
ivregress 2sls wage76 (grade76 exp76 expsq76 = col4 age76 agesq76) `controls', perfect

* Age and schooling fix experience, so it needs no rank of its own.
local model wage76 (grade76 = col4 age76 agesq76) `controls', dendog(exp76 expsq76)
local resample bootstrap(reps(100) seed(5282020))
ivcrc `model'
ivcrc `model' `resample'

* Does the answer depend on the bandwidth, the number of quantiles or the kernel?
ivcrc `model' bandwidth(.025, .05, .075)
ivcrc `model' `resample' bandwidth(.025)
local fine `model' `resample' bandwidth(.025) ranks(200)
ivcrc `fine'
ivcrc `fine' kernel(uniform)

* Without the extreme ranks: a sample average, then a grid.
ivcrc `fine' average(.05(0).95)
ivcrc `fine' average(.05(.01).95)

* Those with less schooling than their background predicts, then each quarter of the ranks.
ivcrc `fine' average(0(0).5)
ivcrc `fine' average(0(0).25, .2501(0).5, .5001(0).75, .7501(0)1, report)
test [set1]grade76 = [set2]grade76 = [set3]grade76 = [set4]grade76

* No instruments here: every coefficient is a smooth function of experience.
quietly summarize exp76
ivcrc wage76 grade76 `controls', varcoef(exp76) bandwidth(4) ///
    average(`r(min)'(0)`r(max)') savecoef(returns_by_experience)

* The article's figure 1.
import delimited returns_by_experience.csv, colrange(2:3) clear
rename rank exp76
twoway (scatter grade76 exp76, msize(small) mcolor(black))          ///
       (lpoly grade76 exp76, degree(0) bwidth(1) lcolor(black)),    ///
       legend(off) xtitle("Years of experience") ytitle("Coefficient on education")
graph export returns_by_experience.png, replace
