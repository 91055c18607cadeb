"""The flowgraphs that the commands share."""
