"""From the Kafka topic to the state folder. `handle.Ingest` runs it all in a child process."""
