"""Simulated hardware and air."""
