"""The figures of the studies over ranges."""
