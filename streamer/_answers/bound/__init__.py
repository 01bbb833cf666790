"""The upper bound on the best set in the whole stream."""
