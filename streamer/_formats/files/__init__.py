"""Reading users' files. `reading.read_batches` is the way in, and `parts` cuts a file for workers."""
