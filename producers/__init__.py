"""Reading, checking and publishing elements. This package imports nothing from `streamer`."""
