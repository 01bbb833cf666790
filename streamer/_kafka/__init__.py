"""Every Kafka client: connecting and logging in, reading, sending, and the embedded broker."""
