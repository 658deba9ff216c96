"""Decodes, mixes and plays the audio track."""
