"""Surface-consistent least squares: terms, priors, bounds and errors."""
