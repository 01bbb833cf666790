"""The library: `Summary`, `Snapshot`, `select`, `Client`, and the two rounds on Dask."""
