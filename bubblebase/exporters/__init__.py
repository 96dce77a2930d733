"""The writers of each output format, and the files that they write to."""
