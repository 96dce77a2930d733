"""Where a sample is not the reference plus small variants: local assembly, and junctions."""
