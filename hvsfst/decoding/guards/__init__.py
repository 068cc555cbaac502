"""Guards against the wrong action: negations, questions, self-corrections and joined commands."""
