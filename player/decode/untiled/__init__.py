"""Decodes a single video stream, a plain file's or untiled DASH, by its timestamps."""
