"""Linear algebra, optimisers, covariances, probabilities and random numbers."""
