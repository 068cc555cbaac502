"""Semantic graphs: G with the stack operations among its words, so that a recogniser's path is a meaning."""
