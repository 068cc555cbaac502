"""Decoding with Home Assistant's templates: exactly where they match, and by the learnt model elsewhere."""
