"""Numbers, units and lists as a reader sees them. Any room may use these for its messages."""
