"""What a study over ranges has found: a sample, a search, or the sizes to build."""
