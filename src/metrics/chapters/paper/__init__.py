"""The study of Azzam et al.: horizon against terminal weight, with its baseline, claims and figures.

Its units and their defaults are in `model.units.paper`, which is where users' units import them from.
"""
