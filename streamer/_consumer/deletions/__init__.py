"""What is remembered so that a deletion holds across partitions and compaction."""
