"""HTTP Live Streaming (RFC 8216): master and media playlists, on demand and live."""
