"""Demuxes segments into samples, and decodes those into the pictures that the renderer draws."""
