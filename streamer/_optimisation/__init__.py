"""Greedy and the dual bound on rows in memory. Both the reserve and the answers use them."""
