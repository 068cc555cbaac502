"""Meanings: trees of concepts, their written form, and ranked interpretations."""
