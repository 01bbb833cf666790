"""Answers from a snapshot: the solvers, and the bound on how much better any answer could be."""
