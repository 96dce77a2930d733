"""The table of bubbles: their legs' sequences, alignments, types, depths and labels."""
