"""`prepare --live`: turns a feed into a live tiled package with a sliding window."""
