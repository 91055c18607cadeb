"""The radar's receive side. `radar.py` is the way in."""
