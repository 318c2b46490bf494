"""The distance model with terms, or with ties that the paper does not have."""
