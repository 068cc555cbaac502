"""The training methods, by name. This file imports none of them, so that `--help` is quick."""

METHODS = {
    "discriminative": "hvsfst.training.pipeline:discriminative",
    "generative": "hvsfst.training.pipeline:generative",
    "grammar": "hvsfst.training.grammar:exact_grammar",
}
"""Each is a function from a `Job` to a model's `Parts`."""
