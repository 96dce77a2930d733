"""Where contigs and paths lie on the reference: chains of exact matches."""
