"""Results in Stata's layouts."""
