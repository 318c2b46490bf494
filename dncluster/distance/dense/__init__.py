"""The paper's likelihood over every dyad, compiled. The start and the sampler both use it."""
