* How do fares affect the demand for flights? 1,149 US routes over four years (Wooldridge 2010),
* with the biggest carrier's share of a route as the instrument for its fare.
bcuse airfare, clear
xtset id year

* Route and year effects are absorbed in both stages.
cfregress lpassen (lfare = concen), absorb(id year) vce(cluster id)
estat firststage
estat endogenous
estimates store absorbed

* The routes' means give the same slope in a linear model, and can be tested.
cfregress lpassen i.year (lfare = concen), cre
estat mundlak

* An exponential mean may absorb effects too, however few rows a route has.
tsri passen (lfare = concen), family(poisson) absorb(id year) vce(cluster id)
margins, dydx(lfare)
estimates store counts

* A probit may not, so a binary outcome takes the routes' means.
generate busy = passen > 500
cfprobit busy i.year (lfare = concen), cre
margins, dydx(lfare)
estimates store binary

estimates table absorbed counts binary, keep(lfare) equations(1) se
