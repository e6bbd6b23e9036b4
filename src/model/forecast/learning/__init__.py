"""The forecast that learns each series from its own past."""
