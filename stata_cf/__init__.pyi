from stata_cf.frontends.api import Session
from stata_cf.frontends.failure import StataError
from stata_cf.frontends.magic import load_ipython_extension as load_ipython_extension
from stata_cf.frontends.results import Estimate, Result

__version__: str
__all__ = ["Estimate", "Result", "Session", "StataError"]
