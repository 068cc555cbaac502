"""G: the sentences that a model expects, for recognisers."""
