* The return to schooling, from the data of Card (1995) to a paper.
* Runs offline, and writes study.tex with its two tables and its figure.
* Afterwards, `pdflatex study` makes the PDF.
bcuse card, clear
egen region = group(reg661-reg669)
label variable lwage "Log wage"
label variable educ "Years of schooling"
label variable exper "Experience"
label variable black "Black"
label variable south "Lives in the South"
label variable smsa "Lives in a city"
label variable nearc4 "Grew up near a college"
label define near 0 "No college" 1 "College nearby"
label values nearc4 near
global controls exper expersq black south smsa smsa66

* Table 1: the men who did and did not grow up near a college.
quietly estpost tabstat lwage educ exper black south smsa, ///
    by(nearc4) statistics(mean sd) columns(statistics)
local means main(mean 2) aux(sd 2) unstack label nostar nonumbers ///
    nomtitles nogaps nonotes noobs modelwidth(14)
esttab ., `means'
esttab . using study_sample.tex, replace booktabs `means' ///
    title("The sample") addnotes("Means, and standard deviations.")

* Least squares, then the instrument, within the regions of 1966.
eststo ols: quietly regress lwage educ $controls, absorb(region) vce(robust)
eststo iv: cfregress lwage $controls (educ = nearc4), ///
    absorb(region) vce(robust)
estat iv, add
quietly estat firststage, store(first_)

* Table 2: the results beside their first stage.
local results keep(educ nearc4) b(3) se label nostar nogaps ///
    mtitles("OLS" "First stage" "IV") eqlabels(none) ///
    stats(iv_F_eff iv_ar_set N, fmt(1 3 0) ///
    labels("Effective F" "Anderson-Rubin set" "Men"))
esttab ols first_educ iv, `results' modelwidth(14) varwidth(22)
esttab ols first_educ iv using study_results.tex, replace booktabs ///
    `results' title("The return to schooling")

* Figure 1: what least squares sees, and how unsure the instrument is.
binscatter lwage educ, controls($controls) absorb(region) ///
    title("Wages and schooling") name(bins, replace) nodraw
coefplot (ols, label("OLS")) (iv, label("IV")), keep(educ) vertical ///
    yline(0) title("The return, with 95% intervals") ///
    name(returns, replace) nodraw
graph combine bins returns, xsize(6.5) ysize(3) iscale(.8) nodraw
graph export study_figure.pdf, replace

* The paper.
file open paper using study.tex, write replace
file write paper "\documentclass{article}" _n ///
    "\usepackage{booktabs,graphicx}" _n ///
    "\begin{document}" _n ///
    "\input{study_sample}" _n ///
    "\input{study_results}" _n ///
    "\begin{figure}[htbp]" _n ///
    "\includegraphics[width=\textwidth]{study_figure}" _n ///
    "\caption{Schooling and wages, given the controls}" _n ///
    "\end{figure}" _n ///
    "\end{document}" _n
file close paper
