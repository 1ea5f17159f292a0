"""Quantile regression, and the local regressions that condition on its ranks."""
