"""What a model learns about its own limits, from examples that it was not trained on."""
