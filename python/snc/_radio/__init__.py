"""The drivers of USRPs. Nothing else knows UHD."""
