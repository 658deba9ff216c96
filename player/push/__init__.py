"""Server-driven delivery after Nguyen et al., 2019: the client reports its pose, the server sends frames."""
