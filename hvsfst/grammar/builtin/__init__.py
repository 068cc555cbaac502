"""The built-in kinds of value, such as numbers and dates: their automata, and what a phrase resolves to."""
