"""Trajectories to numbers, numbers to findings, figures and the report. It solves nothing."""
