"""Kafka: the consumer's side of the wire, and the embedded broker."""
