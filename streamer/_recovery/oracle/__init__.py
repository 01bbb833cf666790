"""The value of sets of kept elements, as solvers ask for it."""
