"""Finds a file's `Layout`: from the user's flags, its metadata, its name, and its shape and picture."""
