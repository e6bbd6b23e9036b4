"""How a plant really responds to a command, and what it is billed."""
