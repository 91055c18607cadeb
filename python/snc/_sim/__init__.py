"""These modules simulate the radios, the air between them, and the radar's echoes."""
