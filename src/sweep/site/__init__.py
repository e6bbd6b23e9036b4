"""The commands for a real site: `serve`, `audit` and `fit`."""
