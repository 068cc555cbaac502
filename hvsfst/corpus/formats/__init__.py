"""One module for each format of training data, with `looks_like(source)` and `read(source)`."""
