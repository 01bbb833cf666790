"""The one-pass summary: the ladder and its reserves, windows, found targets and snapshots."""
