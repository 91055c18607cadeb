"""These modules print a command's results, and write its files."""
