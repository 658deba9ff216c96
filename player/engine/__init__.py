"""The streaming engine: buffer, downloads, playhead and strategy, with no clock or I/O of its own."""
