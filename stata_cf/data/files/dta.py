"""Stata's own file format."""

from stata_cf.data.files.dta_reader import read_dta
from stata_cf.data.files.dta_writer import write_dta

__all__ = ["read_dta", "write_dta"]
