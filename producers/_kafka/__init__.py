"""Connecting to a cluster, and publishing to it."""
