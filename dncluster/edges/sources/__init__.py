"""Frames, files, graphs and matrices, each turned into the same few columns."""
