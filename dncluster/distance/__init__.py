"""The distance model."""
