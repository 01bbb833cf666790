"""Kafka messages to batches, and back. See docs/reference/wire-format.md."""
