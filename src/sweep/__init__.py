"""Closed-loop studies of economic MPC. The interface is the command line: `python -m sweep --help`."""
