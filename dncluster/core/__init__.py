"""What both models share: data layout, label recursions, variates and vector maths."""
