"""What a controller knows of the series that drive its plant, and what it expects of them."""
