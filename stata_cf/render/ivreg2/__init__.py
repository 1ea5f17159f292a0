"""The layouts of ivreg2 and its relatives."""
