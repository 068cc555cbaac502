"""Composing a lattice with the graph, and reading meanings off the result."""
