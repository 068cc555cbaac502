"""Measuring a model against references, comparing two, and tuning one."""
