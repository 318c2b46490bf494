"""Gaussian variational Bayes: one bound, of which each part of the model supplies a factor."""
