"""A rule, as a good operator would set it up: thermostats, a merit order, and a price for each store."""
