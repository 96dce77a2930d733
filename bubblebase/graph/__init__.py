"""Digraphs, sequence graphs, the two models that link them, and their names and spellings."""
