"""The estimation core: what every fit, refit and diagnostic is computed from."""
