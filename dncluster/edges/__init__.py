"""Read, check and bin edge tables."""
