"""Opens a file, URL or manifest as a source: a catalog, a transport and a decoder."""
