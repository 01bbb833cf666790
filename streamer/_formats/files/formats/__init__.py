"""One module for each file format. `detection` tells which a file has."""
