"""The library: a summary and its snapshots, with no broker."""
