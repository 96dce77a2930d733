"""Alternative splicing in RNA-seq: events, their junction reads, and their places in a genome."""
