"""The ways round GNU Radio: block bases, messages, running graphs, platform checks."""
