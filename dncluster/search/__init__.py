"""The communities and their number, from the ties alone. Both models start here."""
