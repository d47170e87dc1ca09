"""The best way to run a machine that wears out."""
