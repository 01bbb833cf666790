"""Inputs whose elements are made rather than read: from a graph, or from ratings."""
