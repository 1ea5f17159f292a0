"""The moment engine: instrumental variables, GMM and stacked two-step estimation."""
