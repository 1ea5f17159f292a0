"""The linear panel commands, and option cre of the others."""
