"""The times of steps as the site's clocks show them."""

import polars as pl

from model.zones import parse_zone


def local_time(zone: str) -> pl.Expr:
    """The start of each step, without a zone."""
    place = parse_zone(zone)
    if offset := place.utcoffset(None):
        return pl.col("time").dt.replace_time_zone(None) + offset
    return pl.col("time").dt.convert_time_zone(getattr(place, "key", "UTC")).dt.replace_time_zone(None)
