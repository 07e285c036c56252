"""`python -m dnacomp`."""

from dnacomp.cli import main

main()
