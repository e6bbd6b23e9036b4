"""Clock readings to UTC."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from zoneinfo import ZoneInfo

import polars as pl

from sweep.data.reading.stamps import Stamps
from sweep.data.files.table import ZONE_NOTE, Table
from sweep.data.spec import parse_zone
from sweep.errors import InputError

CENTRAL_EUROPE = "Europe/Berlin"


@dataclass
class Instants:
    frame: pl.DataFrame
    """`utc_s`, null where no such time exists, and `doubtful` where a repeated hour cannot be told."""
    zone: str
    """How the zone was settled, for the user."""


def to_utc(
    table: Table, stamps: Stamps, filled: pl.Series, stated: str | None, study_zone: str, option: str
) -> Instants:
    """`stated` is the zone that the user or the publisher gives. `filled` marks the rows with a value."""
    clock_s, offset_s = stamps.frame["clock_s"], stamps.frame["offset_s"]
    exact = clock_s - offset_s
    if not (clock_s.is_not_null() & offset_s.is_null()).any():
        return Instants(pl.DataFrame({"utc_s": exact}).with_columns(doubtful=False), "as stamped")
    zone = stated or _infer_zone(table, stamps, filled, study_zone, option)
    frame = _localise(clock_s, parse_zone(zone))
    return Instants(
        frame.select(pl.coalesce(exact, "utc_s").alias("utc_s"), pl.col("doubtful") & exact.is_null()), zone
    )


def _readings(clock_s: pl.Series, zone: ZoneInfo) -> tuple[pl.Series, pl.Series]:
    """The earlier and the later instant that each reading can mean."""
    naive = pl.from_epoch(clock_s, "s").dt
    earlier = naive.replace_time_zone(zone.key, ambiguous="earliest", non_existent="null").dt.epoch("s")
    return earlier, naive.replace_time_zone(zone.key, ambiguous="latest", non_existent="null").dt.epoch("s")


def _localise(clock_s: pl.Series, zone: tzinfo) -> pl.DataFrame:
    if not isinstance(zone, ZoneInfo):
        offset = zone.utcoffset(None)
        assert offset is not None
        return pl.DataFrame({"utc_s": clock_s - int(offset.total_seconds())}).with_columns(doubtful=False)
    steps = clock_s.diff()
    falling, rising = int((steps < 0).sum()), int((steps > 0).sum())
    is_first = clock_s.is_last_distinct() if falling > rising else clock_s.is_first_distinct()
    is_shuffled = min(falling, rising) > len(clock_s) / 10

    def read(lead_s: int) -> pl.DataFrame:
        earlier, later = _readings(clock_s - lead_s, zone)
        utc_s = earlier.zip_with(is_first, later) + lead_s
        return pl.DataFrame({"utc_s": utc_s, "doubtful": ((earlier != later) & is_shuffled).fill_null(False)})

    # Some meters stamp the end of an interval in the offset that held during it.
    return max(read(0), read(1), key=lambda frame: frame["utc_s"].drop_nulls().n_unique())


def _follows_clock_changes(clock_s: pl.Series, zone: str) -> bool | None:
    """Whether the readings skip and repeat the hours that `zone` does. None if they span no change."""
    parsed = parse_zone(zone)
    if not isinstance(parsed, ZoneInfo) or len(clock_s) < 2:
        return None
    local = _localise(clock_s, parsed)["utc_s"]
    if (clock_s - local).drop_nulls().n_unique() < 2:
        return None

    def oddities(seconds: pl.Series) -> int:
        steps = seconds.drop_nulls().sort().diff().drop_nulls()
        return seconds.null_count() + int((steps != steps.shift(1)).sum())

    lead = oddities(clock_s) - oddities(local)
    return None if lead == 0 else lead > 0


def _infer_zone(table: Table, stamps: Stamps, filled: pl.Series, study_zone: str, option: str) -> str:
    clock_s = stamps.frame["clock_s"].filter(filled).drop_nulls()
    for text in (stamps.heading, " ".join(note for note in table.notes if ZONE_NOTE.search(note))):
        if named := re.search(r"\b(?:Africa|America|Asia|Australia|Europe|Pacific)/[A-Za-z_]+", text):
            try:
                parse_zone(named[0])
            except ValueError:
                continue
            return named[0]
        words = set(re.findall(r"[a-z]+", text.lower()))
        if words & {"cest", "mesz"} and words & {"cet", "mez"}:
            return CENTRAL_EUROPE
        fixed = re.search(r"(?:UTC|GMT) ?[+-]\d{1,2}(?::\d\d)?", text, re.IGNORECASE)
        if fixed or words & {"cet", "mez", "cest", "mesz"}:
            follows = _follows_clock_changes(clock_s, CENTRAL_EUROPE)
            if follows:
                return CENTRAL_EUROPE
            if fixed or words & {"cest", "mesz"}:
                return fixed[0] if fixed else "UTC+2"
            # In winter, CET and local time agree. In summer only a clock change tells which is meant.
            in_winter = (clock_s - _localise(clock_s, ZoneInfo(CENTRAL_EUROPE))["utc_s"] == 3600).all()
            if follows is False or in_winter:
                return "UTC+1"
        elif words & {"utc", "gmt"}:
            return "UTC"
        elif words & {"ortszeit", "lokalzeit", "local", "lokal"}:
            return study_zone
    if _follows_clock_changes(clock_s, study_zone):
        return study_zone
    raise InputError(
        f"{table.path}: nothing settles the time zone of stamps such as {table.body[table.time_key][0]} "
        f"(line {table.body['line'][0]}). Set {option}.timezone to {study_zone} for local time, "
        "or to UTC or UTC+1."
    )
