"""The shipped forecasters. A module here or below is found without being listed."""
