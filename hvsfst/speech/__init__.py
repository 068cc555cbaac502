"""Audio to meaning: the model's words as a graph, the recognisers that search it, and its exports."""
