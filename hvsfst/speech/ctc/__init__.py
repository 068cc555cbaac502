"""CTC acoustic models."""
