"""The one-pass summary: a ladder of guesses, each with partitions of buckets."""
