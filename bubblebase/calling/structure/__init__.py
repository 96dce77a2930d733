"""Where a sample's genome is not the reference's plus small variants: local assembly and junctions."""
