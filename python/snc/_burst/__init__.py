"""Precoding of a whole burst at once, so that each sample allows for its neighbours."""
