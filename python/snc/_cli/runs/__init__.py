"""These modules build and run the flowgraphs that `transmit`, `receive` and `radar` share."""
