"""The one normalisation of words, shared by training and decoding."""
