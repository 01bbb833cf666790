"""What every compiled function builds on. Nothing here knows of elements or objectives."""
