"""Series that follow from the local calendar. They are worked out once, when the data are read."""
