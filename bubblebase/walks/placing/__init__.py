"""Where short and long reads lie on the reference, and their alignments there."""
