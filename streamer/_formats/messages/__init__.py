"""Messages that other programs write, read as the rows of a table: plain JSON, Debezium and Avro."""
