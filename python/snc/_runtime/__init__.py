"""These modules work round GNU Radio's traps, in blocks, messages and running flowgraphs."""
