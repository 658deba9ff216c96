"""What `orbplay info` reports about a source."""
