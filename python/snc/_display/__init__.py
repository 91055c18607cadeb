"""This package holds the precoder's window."""
