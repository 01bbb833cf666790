"""The summary's arrays: what they hold, and how they are compacted and stored."""
