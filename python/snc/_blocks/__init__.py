"""The precoders, the bank source, the probe and the shaper, as blocks."""
