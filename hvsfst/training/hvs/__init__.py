"""The generative HVS model: EM, perplexity, and He and Young's text format."""
