"""These blocks run the radar in a flowgraph, and show its results."""
