"""Models typed as equations: gmm, nl, reg3 and sureg."""
