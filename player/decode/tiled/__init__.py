"""Decodes the tiles in and near the viewport, on a pool of threads, one video frame at a time."""
