"""Pronunciations: the user's own, and guesses for the words that they lack."""
