"""Runs the engine in virtual time, against models of the link, an edge cache and the server."""
