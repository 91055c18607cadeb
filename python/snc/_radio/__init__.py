"""Everything that knows UHD."""
