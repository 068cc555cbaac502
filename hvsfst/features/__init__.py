"""Features of words and sentences: sparse indicators, subwords, and a pretrained encoder."""
