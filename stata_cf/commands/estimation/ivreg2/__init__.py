"""ivreg2, and the commands that are spellings of it."""
