"""Training data: examples, value lists, and the files that hold them."""
