"""Digraphs, sequence graphs, the two models that link them, and the normaliser."""
