"""Kafka messages to batches, and back. See docs/wire-format.md."""
