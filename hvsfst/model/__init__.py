"""A trained model: what it holds, how it is saved, and how it decodes."""
