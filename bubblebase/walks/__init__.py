"""Reads, contigs and the reference as walks through the graph."""
