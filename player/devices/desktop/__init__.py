"""Watching in a window, with mouse and keyboard."""
