"""Units joined into a plant. Nothing here lists kinds of unit."""
