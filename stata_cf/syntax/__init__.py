"""Text to trees: comments, macros, commands, options, variable lists and expressions."""
