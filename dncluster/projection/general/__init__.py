"""The projection geometry for the general methods, which take any terms and ties."""
