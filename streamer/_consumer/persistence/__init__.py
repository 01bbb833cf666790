"""The state folder: when it is written, and how a restart reads it."""
