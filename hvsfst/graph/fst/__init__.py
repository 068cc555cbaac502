"""The graph to and from OpenFst. Only these modules of `graph` touch pynini."""
