"""The options that commands share, and the objects that they stand for."""
