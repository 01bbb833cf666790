"""Beyond one machine: the two-round algorithm for files, and filter workers for a topic."""
