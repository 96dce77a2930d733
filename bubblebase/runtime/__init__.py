"""What a run needs from the machine: compiled kernels, threads, limits and progress."""
