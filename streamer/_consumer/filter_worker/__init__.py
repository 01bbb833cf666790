"""A filter worker: reads partitions of the raw topic, and forwards what the service could still accept."""
