"""Alleles and votes from placed reads, or without them from k-mer depths."""
