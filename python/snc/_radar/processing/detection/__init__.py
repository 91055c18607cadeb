"""Detection finds the targets in a look's channels. The package above lists its stages."""
