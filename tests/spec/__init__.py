"""A slow reader of mosaic archives that follows docs/format.md, and shares no code with dnacomp."""
