"""Representatives of a set of vectors: `streamer.select`, and the targets of `--targets auto`."""
