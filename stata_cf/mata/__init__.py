"""The Mata subset."""
