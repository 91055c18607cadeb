"""Precoding of whole bursts, in which every sample knows of its neighbours."""
