"""Macros, control flow, programs, matrices and settings."""
