"""Sweeps and their results, for a notebook or a script."""
