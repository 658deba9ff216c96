"""`orbplay replay`: one recorded viewer, on one link, with one strategy."""
