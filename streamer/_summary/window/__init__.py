"""A summary of the last stretch of time: `--window` and `--time-field`."""
