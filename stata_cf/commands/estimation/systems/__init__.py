"""Commands that fit a triangular normal system."""
