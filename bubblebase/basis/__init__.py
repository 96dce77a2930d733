"""Bases of the bubble space of a simple digraph. The engines know nothing of DNA."""
