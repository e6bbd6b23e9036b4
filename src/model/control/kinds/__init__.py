"""The shipped controllers. A module here or below is found without being listed."""
