"""Ranked meanings from a speech recogniser's lattices."""
