"""Units joined into a plant, and the plant simulated. Nothing here lists kinds of unit."""
