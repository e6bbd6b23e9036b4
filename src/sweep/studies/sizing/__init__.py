"""The study that finds what to buy."""
