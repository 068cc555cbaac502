"""Laying unaligned meanings over their sentences."""
