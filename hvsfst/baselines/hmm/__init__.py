"""Tagging HMMs and n-grams, as graphs."""
