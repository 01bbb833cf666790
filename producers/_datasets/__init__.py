"""Inputs whose elements are made rather than read: from a graph, from ratings, or from a seed."""
