"""A fit, its frames, plots and storage."""
