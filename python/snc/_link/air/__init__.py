"""The air format is all that a transmitter and its receivers must agree on.

`burst` holds the settings, and picks the layout that goes with them. A released format must stay
readable, so a change in this folder needs a new format version.
"""
