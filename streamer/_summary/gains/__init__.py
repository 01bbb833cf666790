"""What an element would add to a bucket. `forms` picks the form of the buckets' state."""
