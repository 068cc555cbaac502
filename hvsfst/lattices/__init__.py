"""Word lattices, and the recognisers' files that they are read from."""
