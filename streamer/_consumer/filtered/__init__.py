"""The service's side of filter workers.

The consumer's topic is still the raw one: offsets, lag, deletions and rebuilds all refer to it. Only the
messages come another way. The workers' topic holds nothing that the raw one cannot give again.
"""
