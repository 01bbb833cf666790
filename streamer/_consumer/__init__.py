"""From the Kafka topic to the state folder. `process.client.Ingest` runs it all in a child process."""
