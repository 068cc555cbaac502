"""A model at rest: its data, its settings, its file, and the checks on loading."""
