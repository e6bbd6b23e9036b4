"""A plant set beside its data before the first run: read back in words, and judged for scale."""
