"""The projection model."""
