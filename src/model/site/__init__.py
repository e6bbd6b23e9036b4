"""A controller on a real site, whose measurements have faults, and what can be learned from its record."""
