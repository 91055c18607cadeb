"""These modules are the radar's receive side. `radar.py` is the way in."""
