"""The searches for a good set among the kept elements."""
