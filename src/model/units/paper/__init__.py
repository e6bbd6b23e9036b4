"""The paper's units. Their carriers are heat and electricity, and their defaults are the campus."""
