"""What forecasts are built from: their interface, their data and their past errors."""
