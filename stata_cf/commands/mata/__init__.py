"""Entering Mata, and moving variables in and out of it."""
