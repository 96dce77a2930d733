"""One reader for each input format. Formats are told by content, never by file name."""
