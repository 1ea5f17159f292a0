"""Graph commands: each builds a description, which is drawn only when it is looked at."""
