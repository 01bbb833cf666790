"""Optimisation on rows in memory: objectives, greedy, local search, the dual bound and clustering."""
