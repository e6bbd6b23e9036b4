"""The studies that pick points from ranges: a sample, a search, and the sizes to build."""
