"""What a controller knows of the future."""
