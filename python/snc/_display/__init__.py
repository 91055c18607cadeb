"""The precoder's window."""
