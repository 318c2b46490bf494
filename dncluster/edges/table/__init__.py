"""What is done to those columns: binning, merging, presence, attributes and checks."""
