"""The session, the interpreter and expression evaluation."""
