"""Alleles and genotypes from paths and contigs, which need no reads."""
