"""Variational Bayes for the paper's projection model, over every dyad."""
