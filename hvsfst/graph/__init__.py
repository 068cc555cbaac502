"""The graph that every finite-state model compiles to: words in, stack operations out."""
