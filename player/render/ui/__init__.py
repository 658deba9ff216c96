"""Draws the user interface over the video: control bar, notices and tile map."""
