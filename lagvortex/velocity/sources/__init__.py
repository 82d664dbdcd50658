"""Step 1: from a name, a catalog entry, a path or an address to the parts of a source."""
