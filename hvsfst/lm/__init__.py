"""The class n-gram language model, and its composition with a word lattice."""
