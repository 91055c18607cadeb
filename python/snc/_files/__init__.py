"""These modules read users' files, and write ours."""
