"""A command's printed results, and its files."""
