"""Working with a fitted model."""
