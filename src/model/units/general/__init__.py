"""Units for any carrier. Their sizes have no defaults, and their inputs cost only what is paid."""
