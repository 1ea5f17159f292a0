"""Evaluating expressions over the session's state, and the functions that they call."""
