"""Features of words and sentences: sparse templates, subwords, and a pretrained encoder."""
