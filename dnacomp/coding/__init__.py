"""Entropy coders and integer codes that the methods and the catalogue share."""
