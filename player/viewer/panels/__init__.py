"""The menu and the library: their layout, and the thread that paints them."""
