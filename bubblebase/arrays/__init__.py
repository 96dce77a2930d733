"""Flat-array building blocks. They know nothing of graphs or of file formats."""
