"""Finding and running commands, programs and do-files."""
