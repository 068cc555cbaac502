"""Measures of answers against references."""
