"""The zone of the site, as far as a file shows it."""

from zoneinfo import available_timezones

import polars as pl

from model.zones import parse_zone
from sweep.data.files.publishers import fixed_zone
from sweep.data.files.table import Table
from sweep.data.reading.stamps import Stamps
from sweep.data.reading.zone_labels import LABELS_YEAR, seasonal_offsets
from sweep.data.reading.zones import EUROPEAN_ZONES, NAMED_ZONE, Instants

# One zone for each clock that changes. It stands for those that agree with it, as Berlin does for Paris.
CHANGING_ZONES = [
    *EUROPEAN_ZONES,
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("America/Anchorage", "America/Santiago", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
]
# Real exports have a few rows with a wrong offset.
LEAST_FITTING_SHARE = 0.995


def site_zone(
    table: Table, stamps: Stamps, instants: Instants, option_zone: str | None, study_zone: str
) -> str | None:
    """Of zones whose clocks agree all through the file, `study_zone` is preferred."""
    for zone in (option_zone, None if instants.is_assumed else instants.zone):
        if zone and "/" in zone and not zone.startswith("Etc/"):
            return zone
    named: set[str] = set(NAMED_ZONE.findall(" ".join([stamps.heading, *table.notes])))
    if len(named) == 1 and named <= available_timezones():
        return named.pop()
    rows = instants.frame.select("utc_s", offset_s=stamps.frame["clock_s"] - pl.col("utc_s")).drop_nulls()
    if instants.is_assumed or (rows["offset_s"] == 0).all():
        return None
    # One row for each hour and offset is enough. That at a change may have the offset of either side.
    hours = rows.select(pl.col("utc_s") // 3600 * 3600, "offset_s").unique()
    if _keeps(study_zone, hours):
        return study_zone
    offsets_s = hours["offset_s"].unique()
    # A logger may keep winter time all year, and a label may give the offset of the day of the export.
    if stamps.frame["offset_s"].is_null().all() or offsets_s.to_list() == [_winter_s(study_zone)]:
        return None
    if found := next((zone for zone in CHANGING_ZONES if _keeps(zone, hours)), None):
        return found
    is_fixed = len(offsets_s) == 1 and offsets_s[0] not in map(_winter_s, CHANGING_ZONES)
    return fixed_zone(offsets_s[0]) if is_fixed else None


def _winter_s(zone: str) -> float:
    return min(seasonal_offsets(zone, LABELS_YEAR)).total_seconds()


def _keeps(zone: str, hours: pl.DataFrame) -> bool:
    """Whether the zone's clocks have the `offset_s` of each row at its `utc_s`, or just before."""
    if not (name := getattr(parse_zone(zone), "key", None)):
        return bool((hours["offset_s"] == _winter_s(zone)).all())

    def offset_s(utc_s: pl.Expr) -> pl.Expr:
        local = pl.from_epoch(utc_s, "s").dt.replace_time_zone("UTC").dt.convert_time_zone(name)
        return local.dt.replace_time_zone(None).dt.epoch("s") - utc_s

    fits = (pl.col("offset_s") == offset_s(pl.col("utc_s") + lead_s) for lead_s in (-1, 0, 1800))
    return bool(hours.select(pl.any_horizontal(fits).mean()).item() >= LEAST_FITTING_SHARE)
