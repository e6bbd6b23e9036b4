"""A simulated plant with the truth: it gives observations, and takes commands."""
