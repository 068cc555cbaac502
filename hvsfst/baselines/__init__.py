"""The papers' systems that are more than a graph, and the HVS model's text format and perplexity."""
