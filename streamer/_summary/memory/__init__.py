"""The summary's bytes: counting them, allocating them, and giving some up at the cap."""
