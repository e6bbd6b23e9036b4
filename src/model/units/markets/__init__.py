"""Markets for energy and for reserves, which are part of the grid connection."""
