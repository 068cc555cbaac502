"""Memory-based learning."""
