"""Markov chain Monte Carlo for any geometry, family and terms."""
