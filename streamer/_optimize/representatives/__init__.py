"""Rows that stand for a matrix of vectors. Both `select` and `--targets auto` use them."""
