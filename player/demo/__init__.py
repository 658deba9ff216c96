"""`orbplay demo`: generates a 360° video, packages it, serves it on loopback and plays it."""
