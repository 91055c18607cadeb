"""These modules declare the options that commands share, and turn them into objects."""
