"""Slots in decoding: the spellings of their values, whole numbers, built-in kinds and closed lists."""
