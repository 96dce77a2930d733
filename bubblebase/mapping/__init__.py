"""Where reads and contigs lie on the reference, found through their walks."""
