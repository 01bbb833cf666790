"""What the consumer adds for topics of rows, which other programs write."""
