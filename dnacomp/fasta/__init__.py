"""FASTA bytes to records and back, losing nothing. This package knows nothing of archives."""
