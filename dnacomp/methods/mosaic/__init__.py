"""The default method: sort pieces by global L-mer counts, then copy from a window and a dictionary."""
