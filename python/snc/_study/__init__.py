"""Scores of precoders, Monte-Carlo sweeps that compare them, and plots."""
