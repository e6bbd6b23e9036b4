"""Clock readings to UTC, and the zone of the site as far as a file shows it."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metrics.tables import local_time
from model.conventions import parse_zone
from model.world.world import utc_times
from sweep.data.files.publishers import fixed_zone
from sweep.data.files.table import ZONE_NOTE, Table
from sweep.data.reading.intervals import is_daily, stamp_from_span
from sweep.data.reading.stamps import Stamps, words_of
from sweep.errors import InputError

OFFSET_LABEL = re.compile(
    r"(?:UTC|GMT) *(?P<sign>[-+−–]) *(?P<hours>\d\d?)"
    r"(?:(?P<fraction>[.,](?:50?|[27]5))|[:.]?(?P<minutes>[0-5]\d))?(?!\d)",
    re.IGNORECASE,
)
# The year whose offsets a label is checked against.
LABELS_YEAR = 2024
NORTH_AMERICA = {
    "atlantic": "America/Halifax",
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
}
# The labels for winter and for summer, the zone that changes between them, and its winter hours from UTC.
FAMILIES = [
    ({"cet", "mez"}, {"cest", "mesz"}, "Europe/Berlin", 1),
    ({"eet", "oez"}, {"eest", "oesz"}, "Europe/Helsinki", 2),
    ({"wet"}, {"west"}, "Europe/Lisbon", 0),
    ({"gmt"}, {"bst"}, "Europe/London", 0),
    ({"est"}, {"edt"}, "America/New_York", -5),
    ({"pst"}, {"pdt"}, "America/Los_Angeles", -8),
    ({"aest"}, {"aedt"}, "Australia/Sydney", 10),
    ({"nzst"}, {"nzdt"}, "Pacific/Auckland", 12),
]
# These change their clocks at one instant, so the hour tells the zone. In America, all change at 02:00.
EUROPEAN_ZONES = ["Europe/Berlin", "Europe/Helsinki", "Europe/London"]
NAMED_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)(?:/[A-Za-z_]+)+")
LOCAL_WORDS = {"ortszeit", "lokalzeit", "local", "lokal"}
# Around a clock change, this much of the file has to run evenly.
SEAM_S = 4 * 3600
# One zone for each clock that changes. It stands for those that agree with it, as Berlin does for Paris.
CHANGING_ZONES = [
    *EUROPEAN_ZONES,
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("America/Anchorage", "America/Santiago", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
]
# Real exports have a few rows with a wrong offset.
LEAST_FITTING_SHARE = 0.995


def offset_in(text: str) -> str | None:
    """The offset that a text names, in the form of the option `timezone`."""
    if not (label := OFFSET_LABEL.search(text)):
        return None
    minutes = int(label["minutes"] or 60 * float((label["fraction"] or "0").replace(",", ".")))
    sign = "+" if label["sign"] == "+" else "-"
    return f"UTC{sign}{int(label['hours'])}" + (f":{minutes:02}" if minutes else "")


def windows_zone_in(text: str) -> str | None:
    """The zone of a label such as "(UTC+01:00) Amsterdam, Berlin", whose offset is only that of winter."""
    label = re.search(r"\(((?:UTC|GMT)[-+−]\d\d:\d\d)\) +(.+)", text)
    if not (label and (offset := offset_in(label[1]))):
        return None
    places = label[2].lower()
    zones = [zone for name, zone in NORTH_AMERICA.items() if places.startswith(f"{name} time")]
    cities = {zone.rpartition("/")[2].lower(): zone for zone in sorted(available_timezones()) if "/" in zone}
    zones += [cities[word] for word in re.findall(r"[a-z]+", places) if word in cities and word != "central"]
    return next((zone for zone in zones if _winter_s(zone) == _winter_s(offset)), None)


def ahead_of_utc_s(times_s: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    clock = utc_times(times_s).to_frame().select(local_time(zone)).to_series()
    return np.asarray(clock.dt.epoch("s").to_numpy() - times_s)


def seasonal_offsets(zone: str, year: int) -> list[timedelta]:
    """Those from UTC in January and in July."""
    return [datetime(year, month, 1, tzinfo=parse_zone(zone)).utcoffset() or timedelta() for month in (1, 7)]


@dataclass
class Instants:
    frame: pl.DataFrame
    """`utc_s`, null where no such time exists, and `doubtful` where a repeated hour cannot be told."""
    zone: str
    """How the zone was settled, for the user."""
    assumptions: tuple[str, ...] = ()
    is_assumed: bool = False
    """The zone is the study's, and the file does not show it."""
    marks: str | None = None
    """`end`, if a clock change shows that."""


def to_utc(
    table: Table, stamps: Stamps, filled: pl.Series, stated: str | None, study_zone: str, option: str
) -> Instants:
    """Clock readings as UTC.

    `stated` is the zone that the user or the publisher gives. `filled` marks the rows with a value.
    """
    clock_s = stamps.frame["clock_s"]
    offset_s = stamps.frame["offset_s"]
    exact = clock_s - offset_s
    if not (clock_s.is_not_null() & offset_s.is_null()).any():
        return Instants(pl.DataFrame({"utc_s": exact}).with_columns(doubtful=False), "as stamped")
    evidence = _Evidence(table, stamps, filled)
    assumptions = []
    is_sure = True
    own = evidence.zone_in(stamps.heading)
    # Beside a column in UTC, the option can only be about the other clock.
    zone = own if own == "UTC" and stamps.has_other_clock else stated or own or evidence.zone_in_notes()
    if zone is None:
        zone, is_sure = evidence.unnamed_zone(study_zone, option)
        if not is_sure:
            assumptions.append(f"its times are those of the site, {zone}. If not, set {option}.timezone")
    elif own and not evidence.localised(own).equals(evidence.localised(zone)):
        assumptions.append(f"its times are those of {zone}, as {option}.timezone says, though it names {own}")
    if evidence.follows(zone) is False:
        assumptions.append(
            f"its times are those of {zone}, though they do not skip and repeat hours as its clocks do. "
            f"If they keep one offset all year, set {option}.timezone to that, such as UTC+1"
        )
    frame = _placed(stamps, zone)
    frame = frame.select(pl.coalesce(exact, "utc_s").alias("utc_s"), pl.col("doubtful") & exact.is_null())
    return Instants(
        frame, zone, tuple(assumptions), not is_sure, "end" if evidence.shows_ends(zone) else None
    )


def _placed(stamps: Stamps, zone: str) -> pl.DataFrame:
    """`utc_s`, `doubtful` and `marks_end` of each row."""
    if (zone, stamps.marks) not in stamps.placements:
        stamps.placements[zone, stamps.marks] = _placement(stamps, zone)
    return stamps.placements[zone, stamps.marks]


def _placement(stamps: Stamps, zone: str) -> pl.DataFrame:
    clock_s = stamps.frame["clock_s"]
    if not stamps.counts_periods:
        return _localise(clock_s, zone, may_mark_ends=stamps.marks in (None, "end"))
    # The 25th hour of a day reads like the first of the next, so the day is kept apart.
    midnight_s = stamps.frame["midnight_s"]
    midnights_s = midnight_s.unique().sort()
    begins_s = _day_starts_s(midnights_s, zone)
    ends_s = _day_starts_s(midnights_s + 86400, zone)
    # On any other day than the short one, a number that is skipped is a gap.
    is_short = midnight_s.replace_strict(midnights_s, ends_s - begins_s < 86400)
    of_day_s = clock_s - midnight_s - stamps.frame["skipped_s"] * is_short
    utc_s = midnight_s.replace_strict(midnights_s, begins_s) + of_day_s
    return pl.DataFrame({"utc_s": utc_s}).with_columns(doubtful=False, marks_end=False)


def _day_starts_s(midnights_s: pl.Series, zone: str) -> pl.Series:
    # The evening before exists even where the clocks skip midnight itself.
    by_evening_s = _localise(midnights_s - 5400, zone)["utc_s"] + 5400
    return _localise(midnights_s, zone)["utc_s"].fill_null(by_evening_s)


def _readings(clock_s: pl.Series, zone: ZoneInfo) -> tuple[pl.Series, pl.Series]:
    """The earlier and the later instant that each reading can mean."""
    # Clocks change on a quarter hour, so one look at the zone does for each.
    quarters_s = clock_s // 900 * 900
    stretch = quarters_s.rle_id()
    firsts_s = quarters_s.filter(stretch.diff().fill_null(1) != 0)
    naive = pl.from_epoch(firsts_s, "s").dt
    earlier = naive.replace_time_zone(zone.key, ambiguous="earliest", non_existent="null").dt.epoch("s")
    later = naive.replace_time_zone(zone.key, ambiguous="latest", non_existent="null").dt.epoch("s")
    within_s = clock_s - quarters_s
    return earlier.gather(stretch) + within_s, later.gather(stretch) + within_s


def _localise(clock_s: pl.Series, zone: str, *, may_mark_ends: bool = False) -> pl.DataFrame:
    if not isinstance(clock := parse_zone(zone), ZoneInfo):
        utc_s = clock_s - int(_winter_s(zone))
        return pl.DataFrame({"utc_s": utc_s}).with_columns(doubtful=False, marks_end=False)
    falling = int((clock_s.diff() < 0).sum())
    rising = int((clock_s.diff() > 0).sum())
    is_first = clock_s.is_last_distinct() if falling > rising else clock_s.is_first_distinct()
    is_shuffled = min(falling, rising) > len(clock_s) / 10

    def read(lead_s: int) -> pl.DataFrame:
        earlier, later = _readings(clock_s - lead_s, clock)
        # Stamps at odd times do not repeat, but they do fall back.
        twice = pl.DataFrame({"clock_s": clock_s}).with_row_index().filter(earlier != later)
        twice = twice.reverse() if falling > rising else twice
        has_fallen = (
            (pl.col("clock_s").diff() < 0).fill_null(False).cum_max().over(pl.col("clock_s") // 86400)
        )
        is_early = is_first.clone().scatter(twice.filter(has_fallen)["index"], False)
        utc_s = earlier.zip_with(is_early, later) + lead_s
        doubtful = ((earlier != later) & is_shuffled).fill_null(False)
        return pl.DataFrame({"utc_s": utc_s, "doubtful": doubtful}).with_columns(marks_end=lead_s > 0)

    if not may_mark_ends:
        return read(0)
    # Some meters stamp the end of an interval in the offset that held during it.
    return max(read(0), read(1), key=lambda frame: frame["utc_s"].drop_nulls().n_unique())


class _Evidence:
    """What a file shows of the zone of its chosen time column."""

    def __init__(self, table: Table, stamps: Stamps, filled: pl.Series) -> None:
        self._table = table
        self._stamps = stamps
        self._is_used = filled & stamps.frame["clock_s"].is_not_null()
        self._clock_s = stamps.frame["clock_s"].filter(self._is_used)

    def localised(self, zone: str) -> pl.Series:
        return _placed(self._stamps, zone)["utc_s"].filter(self._is_used)

    def follows(self, zone: str) -> bool | None:
        """Whether the readings skip and repeat the hours that `zone` does. None if they cannot show it."""
        rows = pl.DataFrame({"clock_s": self._clock_s, "utc_s": self.localised(zone)})
        known = rows.drop_nulls()
        if not (known["utc_s"].diff() > 0).all():
            known = known.unique().sort("utc_s", "clock_s")
        step_s = known["utc_s"].diff().median()
        changes = known.filter(
            (pl.col("clock_s") - pl.col("utc_s")).diff() != 0, pl.col("utc_s").diff() <= SEAM_S
        )
        if changes.is_empty() or not isinstance(step_s, float) or step_s > 3600:
            return None
        seams = (known.filter((pl.col("utc_s") - change_s).abs() <= SEAM_S) for change_s in changes["utc_s"])
        runs_evenly = (seam["utc_s"].diff().drop_nulls().n_unique() <= 1 for seam in seams)
        return not rows["utc_s"].has_nulls() and all(runs_evenly)

    def zone_in(self, text: str) -> str | None:
        """The one zone that a text names."""
        if named := set(NAMED_ZONE.findall(text)):
            return named.pop() if len(named) == 1 and named <= available_timezones() else None
        if (listed := windows_zone_in(text)) and self.follows(listed) is not False:
            return listed
        words = set(re.findall(r"[a-z]+", words_of(text).lower()))
        for winter, summer, zone, _ in FAMILIES:
            if words & winter and words & summer:
                return zone
        if fixed := offset_in(text):
            # An export may be labelled with the offset of the day on which it was made.
            zones = [z for *_, z, h in FAMILIES[:3] if _winter_s(fixed) / 3600 in (h, h + 1)]
            return next((zone for zone in zones if self.follows(zone)), fixed)
        if words & {"utc", "gmt"}:
            return None if words & LOCAL_WORDS else "UTC"
        for winter, summer, zone, hours in FAMILIES[:2]:
            if words & (winter | summer) and (follows := self.follows(zone)):
                return zone
            if words & summer:
                return f"UTC+{hours + 1}"
            # In winter, CET and local time agree. In summer only a clock change tells which is meant.
            if words & winter and (
                follows is False or (self._clock_s - self.localised(zone) == 3600 * hours).all()
            ):
                return f"UTC+{hours}"
        return None

    def zone_in_notes(self) -> str | None:
        notes = self._table.notes
        name = re.escape(self._stamps.heading)
        about_it = [
            m[1] for note in notes if (m := re.search(rf"(?<!\w){name}(?: is| are)? in ([^;]+)", note))
        ]
        if about_it or self._stamps.has_other_clock:
            return self.zone_in(" ".join(about_it))
        return self.zone_in(" ".join(note for note in notes if ZONE_NOTE.search(note)))

    def unnamed_zone(self, study_zone: str, option: str) -> tuple[str, bool]:
        """The zone of stamps that name none, and whether the file shows it. If not, it is the site's."""
        table = self._table
        fitting = [] if self._stamps.counts_periods else self._fitting_zones(study_zone)
        if len(fitting) == 1 and fitting[0].startswith("Europe/"):
            return fitting[0], True
        texts = [self._stamps.heading, *(note for note in table.notes if ZONE_NOTE.search(note))]
        is_local = LOCAL_WORDS & set(re.findall(r"[a-z]+", words_of(" ".join(texts)).lower()))
        may_be_local = is_local and (self._stamps.counts_periods or self.follows(study_zone) is None)
        if study_zone in fitting or is_daily(self._clock_s) or (may_be_local and not fitting):
            return study_zone, False
        raise InputError(
            f"{table.path}: nothing settles the time zone of stamps such as {table.body[table.time_key][0]} "
            f"(line {table.body['line'][0]}). Set {option}.timezone to the zone of its clocks, "
            f"such as {' or '.join(fitting) or f'{study_zone}, or to UTC or UTC+1'}."
        )

    def shows_ends(self, zone: str) -> bool:
        """Whether the zone's clock change fits only if each stamp ends an interval, in the offset of that."""
        return _placed(self._stamps, zone)["marks_end"].any() and bool(self.follows(zone))

    def _fitting_zones(self, study_zone: str) -> list[str]:
        """Those whose clock changes the readings show. The study's stands for all that keep its time."""
        is_hourly = (self._clock_s % 3600 == 0).all()
        if not is_hourly and self.follows(study_zone):
            return [study_zone]
        own = seasonal_offsets(study_zone, LABELS_YEAR)
        others = (zone for zone in EUROPEAN_ZONES if seasonal_offsets(zone, LABELS_YEAR) != own)
        fitting = [zone for zone in (study_zone, *others) if self.follows(zone)]
        # Ends of hours can change just like the hours one zone further east. As starts, both read the same.
        if len(fitting) > 1 and (self._stamps.marks or stamp_from_span(self._clock_s.sort())) != "end":
            return [zone for zone in fitting if not self.shows_ends(zone)]
        return fitting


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
    times_s = hours["utc_s"].to_numpy()
    offsets_s = np.array([ahead_of_utc_s(times_s + lead_s, zone) for lead_s in (-1, 0, 1800)])
    return bool((offsets_s == hours["offset_s"].to_numpy()).any(axis=0).mean() >= LEAST_FITTING_SHARE)
