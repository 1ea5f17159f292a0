"""Prefixes that repeat a command or change its variance."""
