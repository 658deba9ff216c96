"""The HTTP server behind `orbplay serve`: static files and server-driven sessions over a shaped link."""
