"""Parses, lattices and graphs as pictures, and in terminals and notebooks."""
