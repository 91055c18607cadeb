"""The radar's receive side."""
