"""What all controllers are made of, and in `kinds` the shipped ones."""
