"""Downloads of prices and weather: the only part that contacts anything outside."""
