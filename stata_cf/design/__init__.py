"""Samples, weights, factor variables and time-series operators as named matrices."""
