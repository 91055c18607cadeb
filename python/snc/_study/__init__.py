"""These modules score precoders, compare them in Monte-Carlo sweeps, and plot the results."""
