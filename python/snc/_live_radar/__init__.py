"""Blocks that run the radar in a flowgraph, and show its results."""
