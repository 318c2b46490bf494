"""The Gibbs sampler of the paper's projection model."""
