"""The discriminative model: a conditional random field with hidden stacks."""
