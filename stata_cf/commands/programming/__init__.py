"""The tools that ado-files are written with."""
