"""MPEG-DASH: parses an MPD into the manifest model, and writes a package's MPD."""
