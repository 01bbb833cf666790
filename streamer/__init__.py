"""Pick the best set under several budgets from a stream, and still answer well after removals."""
