"""Telling a sentence of the model's domain from any other, and moving that chance to the empty meaning."""

from hvsfst.decoding.rejection.mass import reject

__all__ = ["reject"]
