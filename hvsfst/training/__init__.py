"""From examples to a graph and its weights."""
