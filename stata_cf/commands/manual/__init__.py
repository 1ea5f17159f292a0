"""The text of help and of the command reference, written from the declarations."""
