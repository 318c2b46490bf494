"""A normal approximation to the posterior, from which the chains start too."""
