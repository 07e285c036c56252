"""Runs the stages of dnacomp in Ray actors."""
