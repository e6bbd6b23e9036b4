"""Controllers, and the forecasts that they see."""
