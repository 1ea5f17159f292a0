* Tables of the return to schooling in Card's data, which need no download.

bcuse card, clear
label variable lwage "Log wage"
label variable educ "Years of schooling"
label variable exper "Experience"
label define place 0 "North" 1 "South"
label values south place

eststo clear
eststo ols: quietly regress lwage educ exper i.south, vce(robust)
eststo tsls: quietly ivregress 2sls lwage exper i.south (educ = nearc4), vce(robust)
eststo cf: quietly cfregress lwage exper i.south (educ = nearc4), vce(robust)
estadd local instrument "Near college" : tsls cf

* On the screen, and then for a paper.
esttab
esttab, b(3) se label nobaselevels mtitles("OLS" "2SLS" "CF") star(* 0.10 ** 0.05 *** 0.01) ///
    stats(N r2 instrument, labels("Observations" "R-squared" "Instrument") fmt(%9.0fc 3))
esttab using returns.tex, replace booktabs se label keep(educ) title("Returns to schooling")
esttab using returns.rtf, replace ci label keep(educ)

* The same models with etable.
etable, estimates(ols tsls cf) column(estimates) showstars showstarsnote ///
    title("Returns to schooling") export(returns.docx, replace)

* A layout of your own with collect.
collect clear
quietly collect _r_b _r_se, tags(model[OLS]): regress lwage educ exper
quietly collect _r_b _r_se, tags(model[2SLS]): ivregress 2sls lwage exper (educ = nearc4)
collect style cell result[_r_b _r_se r2], nformat(%6.3f)
collect style cell result[_r_se], sformat("(%s)")
collect style header result[_r_b _r_se], level(hide)
collect stars _r_p 0.01 "**" 0.05 "*", attach(_r_b) shownote
collect layout (colname#result result[N r2]) (model)
collect export returns.xlsx, replace
