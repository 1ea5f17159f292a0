"""An interpreter of Stata syntax for models with endogenous regressors."""

__version__ = "0.1.0"
