"""The paper's model by Markov chain Monte Carlo."""
