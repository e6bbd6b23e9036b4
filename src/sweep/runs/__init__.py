"""One run: its data, its identity, and the work that an actor does for it."""
