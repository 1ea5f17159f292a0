"""Storing, reading and showing estimation results, for the commands that make or use them."""
