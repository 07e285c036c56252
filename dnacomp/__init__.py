"""A distributed, byte-exact, random-access compressor for DNA sequence repositories."""

__version__ = "0.1.0"
