"""These modules drive USRPs, and are the only ones that know UHD."""
