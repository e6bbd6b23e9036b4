"""Thermostats and a merit order, which set the units that nothing else commands."""
