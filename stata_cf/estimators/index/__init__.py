"""The single-index engine: a likelihood in one linear index and a few free parameters."""
