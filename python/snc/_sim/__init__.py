"""Simulated radios, the air between them, and the radar's echoes."""
