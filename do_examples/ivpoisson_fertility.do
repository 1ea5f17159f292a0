* Does schooling reduce fertility? Women in Botswana in 1988, with birth in the first half of
* the year as the instrument for schooling. Runs offline.
bcuse fertil2, clear
local controls age agesq electric urban

* An exponential mean with a multiplicative error, which needs no first stage.
ivpoisson gmm children `controls' (educ = frsthalf), multiplicative
estat iv

* A control function assumes a linear first stage; /c_educ then tests for endogeneity.
ivpoisson cfunction children `controls' (educ = frsthalf)

* The effect of a year of school on the number of children.
margins, dydx(educ)
