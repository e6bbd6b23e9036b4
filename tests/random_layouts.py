"""One known series, written in a seeded random layout that has one of the oddities of real files."""

import json
import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

ZONES = {
    "Europe/Berlin": ["2024-03-31", "2024-10-27"],
    "Europe/Helsinki": ["2024-03-31", "2024-10-27"],
    "Europe/Lisbon": ["2024-03-31", "2024-10-27"],
    "America/New_York": ["2024-03-10", "2024-11-03"],
    "America/Denver": ["2024-03-10", "2024-11-03"],
    "Australia/Sydney": ["2024-04-07", "2024-10-06"],
    "Asia/Kolkata": ["2024-03-31"],
    "Africa/Lagos": ["2024-10-27"],
    "America/Sao_Paulo": ["2024-11-03"],
    "UTC": ["2024-03-31"],
}
UNITS = {"kW": 1, "MW": 1e-3, "W": 1e3, "kWh": 1, "MWh": 1e-3}
DATE_FORMS = {"%Y-%m-%d": None, "%d.%m.%Y": None, "%d/%m/%Y": "dmy", "%m/%d/%Y": "mdy", "%d-%b-%Y": None}
UNKNOWN_FORM = "%d_%m_%y %Hh%M"
DECOYS = {
    "Heat load [kW]": 5,
    "Load forecast [kW]": 7,
    "Voltage [V]": 230,
    "PV [kWh]": 3,
    "load_zone": "north",
    "Status": "ok",
}
HOUR = timedelta(hours=1)
FIVE_MINUTES = timedelta(minutes=5)
READ_STEPS = 432
FILE = "file.csv"


class Layout:
    """A plain table. A subclass narrows what is drawn, and changes the columns or how they are written."""

    signal = "load"
    zones = tuple(ZONES)
    step_minutes = (5, 10, 15, 30, 60)
    stamp_marks = ("start", "start", "end")
    clocks = ("offset", "named", "named in a note", "local", "bare", "beside UTC")
    units = tuple(UNITS)
    skipped_steps = (0, 0, 1, 7)
    encoding = "utf-8"
    note = ""
    """What the reader has to report, even if its values are right."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.zone_name = self.pick(*self.zones)
        self.zone = ZoneInfo(self.zone_name)
        self.study_zone = self.pick(self.zone_name, self.zone_name, "Europe/Berlin", "America/New_York")
        self.day = date.fromisoformat(self.pick(*ZONES.get(self.zone_name, []), "2024-07-05", "2024-01-20"))
        self.step = timedelta(minutes=self.pick(*self.step_minutes))
        self.stamp = self.pick(*self.stamp_marks)
        first = midnight(self.day - timedelta(2), self.zone) + self.pick(*self.skipped_steps) * self.step
        count = (midnight(self.day + timedelta(4), self.zone) - first) // self.step
        self.times = [first + index * self.step for index in range(count)]
        self.stamps = [
            (time + self.step * (self.stamp == "end")).astimezone(self.zone) for time in self.times
        ]
        self.values = self.drawn_values()
        self.date_form = self.pick(*DATE_FORMS)
        self.unit = self.pick(*self.units)
        self.clock = self.pick(*self.clocks)
        self.separator = self.pick(",", ";", "\t")
        self.direction = self.pick(1, 1, -1)
        self.notes = [[f"Time zone: {self.zone_name}"]] if self.clock == "named in a note" else []
        unit_label = self.pick(f" [{self.unit}]", f" ({self.unit})", f"_{self.unit}", "")
        self.header = self.pick("Load", "Power", "Meter 7") + unit_label
        self.columns = self.time_columns() | self.value_columns()
        self.options = {
            "timezone": self.zone_name,
            "stamp": self.stamp,
            "unit": self.unit,
            "column": list(self.columns).index(self.header) + 1,
            "date_order": DATE_FORMS[self.date_form],
        }
        """All that a user who knows the file could say."""

    def left_open(self):
        """The options that a plain table does not settle by itself. The reader may ask for no others."""
        quantity = re.match("Load|Power|Meter 7", self.header)[0]
        has_rival = any(name in self.columns for name, value in DECOYS.items() if isinstance(value, int))
        shows_zone = self.zone_name.startswith("Europe/") and str(self.day) in ZONES[self.zone_name]
        # Hourly ends fit two European zones, and of two time columns only that in UTC is read.
        has_hourly_ends = self.stamp == "end" and self.step == HOUR
        names_end = next(iter(self.columns)).startswith("until") and self.clock != "beside UTC"
        is_open = {
            "unit": self.header == quantity,
            "column": quantity != "Load" and has_rival,
            "timezone": self.clock in ("local", "bare") and (has_hourly_ends or not shows_zone),
            "stamp": self.stamp == "end" and not names_end,
        }
        return {option for option in is_open if is_open[option]}

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def drawn_values(self):
        return self.random.uniform(100, 900, len(self.times)).round()

    def time_columns(self):
        name = self.pick("time", "time", {"start": "from", "end": "until"}[self.stamp])
        name += {"named": f" ({self.zone_name})", "local": " (local)"}.get(self.clock, "")
        columns = {name: list(map(self.stamp_text, self.stamps))}
        if self.clock == "beside UTC":
            columns["time UTC"] = [f"{time.astimezone(UTC):{self.date_form} %H:%M}" for time in self.stamps]
        return columns

    def stamp_text(self, time):
        return time.isoformat() if self.clock == "offset" else f"{time:{self.date_form} %H:%M}"

    def written_values(self):
        return self.values * UNITS[self.unit] * (self.step / HOUR if self.unit.endswith("h") else 1)

    def number_text(self, value):
        return f"{value:.9f}".replace(".", "." if self.separator == "," else ",")

    def value_columns(self):
        series = {self.header: list(map(self.number_text, self.written_values()))}
        for decoy in self.random.choice(list(DECOYS), self.pick(0, 1, 2), replace=False):
            series[decoy] = [str(DECOYS[decoy])] * len(self.times)
        return {key: series[key] for key in self.random.permutation(list(series))}

    def body(self):
        return list(zip(*self.columns.values(), strict=True))[:: self.direction]

    def rows(self):
        return [*self.notes, list(self.columns), *self.body()]

    def text(self):
        return "\n".join(map(self.separator.join, self.rows()))

    def write(self):
        Path(FILE).write_bytes(self.text().encode(self.encoding))

    def truth(self):
        """The values in the steps that are read."""
        first = midnight(self.day, ZoneInfo(self.study_zone)) - self.times[0]
        return self.values[[(first + n * FIVE_MINUTES) // self.step for n in range(READ_STEPS)]]


def midnight(day, zone):
    return datetime.combine(day, datetime.min.time(), zone).astimezone(UTC)


class LocalClock(Layout):
    clocks = ("named", "named in a note", "local", "bare")


class UnknownStampForm(LocalClock):
    def stamp_text(self, time):
        return f"{time:{UNKNOWN_FORM}}"

    def rows(self):
        self.options |= {"time_format": UNKNOWN_FORM, "date_order": None}
        return super().rows()


class MarkedRepeatedHour(LocalClock):
    def stamp_text(self, time):
        return super().stamp_text(time) + " DST" * time.fold


class ZoneAbbreviation(Layout):
    zones = ("Europe/Berlin", "Europe/Helsinki", "America/New_York", "America/Denver", "Australia/Sydney")
    clocks = ("bare",)

    def stamp_text(self, time):
        return f"{super().stamp_text(time)} {time:%Z}"


class DamagedStamp(Layout):
    note = "not understood"

    def drawn_values(self):
        # On a straight line, so that the row that is left out can be made up for.
        self.damaged = self.times.index(midnight(self.day, self.zone)) + 14 * HOUR // self.step
        values = super().drawn_values()
        values[self.damaged - 1 : self.damaged + 2] = 500
        return values

    def time_columns(self):
        columns = super().time_columns()
        for cells in columns.values():
            cells[self.damaged] += " approx"
        return columns


class ValuesLikeExcelDates(Layout):
    def value_columns(self):
        serials = self.random.uniform(30_000, 60_000, len(self.times))
        return {"Facility [W](TimeStep)": list(map(self.number_text, serials))} | super().value_columns()


class StampsSecondsApart(Layout):
    """A log in which each value is written twice."""

    stamp_marks = ("start",)
    clocks = ("offset",)
    units = ("kW", "W")

    def body(self):
        rows = []
        for time, (_, *cells) in zip(self.times, zip(*self.columns.values(), strict=True), strict=True):
            rows += [((time + timedelta(seconds=s)).isoformat(), *cells) for s in (0, 20)]
        self.options["gaps"] = "hold"
        return rows[:: self.direction]


class LogOnChange(Layout):
    stamp_marks = ("start",)
    clocks = ("offset",)
    units = ("kW", "MW", "W")

    def drawn_values(self):
        self.changes = self.random.random(len(self.times)) < self.pick(0.1, 0.3)
        self.changes[[0, -1]] = True
        return super().drawn_values()[np.cumsum(self.changes) - 1]

    def body(self):
        self.options["gaps"] = "hold"
        changes = self.changes[:: self.direction]
        return [row for row, has_changed in zip(super().body(), changes, strict=True) if has_changed]


class NightsLeftOut(Layout):
    signal = "pv"
    units = ("kW", "W")

    def drawn_values(self):
        is_day = [7 <= time.astimezone(self.zone).hour < 18 for time in self.times]
        return super().drawn_values() * is_day

    def body(self):
        self.options["gaps"] = "zero"
        return [
            row for row, value in zip(super().body(), self.values[:: self.direction], strict=True) if value
        ]


class DayAndNightColumns(Layout):
    def rows(self):
        cells = list(zip(self.columns[self.header], self.stamps, strict=True))
        self.columns[self.header] = [text * (6 <= time.hour < 22) for text, time in cells]
        self.columns[f"Night {self.header}"] = [text * (not 6 <= time.hour < 22) for text, time in cells]
        self.options["column"] = [self.options["column"], len(self.columns)]
        return super().rows()


class DayAndNightRegisters(Layout):
    def rows(self):
        self.options["where"] = {"Register": ["Day", "Night"]}
        place = self.options["column"] - 1
        rows = []
        for row, time in zip(self.body(), self.stamps[:: self.direction], strict=True):
            rows.append([*row, "Day" if 6 <= time.hour < 22 else "Night"])
            rows.append([*row[:place], "9", *row[place + 1 :], "Injection"])
        return [*self.notes, [*self.columns, "Register"], *rows]


class DateBesideTime(Layout):
    stamp_marks = ("start",)
    clocks = ("named in a note", "bare")
    skipped_steps = (0,)

    def dates(self):
        return [f"{time:{self.date_form}}" for time in self.stamps]


class HoursAsSpans(DateBesideTime):
    step_minutes = (60,)

    def time_columns(self):
        spans = [f"{time.hour:02} - {(time.hour + 1) % 24:02}" for time in self.stamps]
        return {"Date": self.dates(), "Hours": spans}


class PeriodsInShiftJis(DateBesideTime):
    step_minutes = (5, 15, 30, 60)
    encoding = "cp932"

    def time_columns(self):
        starts = zip(self.times, self.stamps, strict=True)
        periods = [str((time - midnight(stamp.date(), self.zone)) // self.step + 1) for time, stamp in starts]
        return {"受渡日": self.dates(), "時刻コード": periods}

    def rows(self):
        self.options["encoding"] = self.encoding
        return super().rows()


class DatesInTitles(DateBesideTime):
    def time_columns(self):
        return {"From": [f"{time:%H:%M}" for time in self.stamps]}

    def rows(self):
        days = {}
        for row, day in zip(self.body(), self.dates()[:: self.direction], strict=True):
            days.setdefault(day, [[f"Readings of {day}"], list(self.columns)]).append(row)
        return [*self.notes, *(row for own in days.values() for row in own)]


class TwoBlocks(Layout):
    def rows(self):
        self.options["block"] = 2
        other = self.columns | {self.header: ["1"] * len(self.times)}
        return [*self.notes, list(other), *zip(*other.values(), strict=True), *super().rows()]


class Html(Layout):
    def text(self):
        cells = ("".join(f"<td>{cell}</td>" for cell in row) for row in self.rows())
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


class NestedJson(Layout):
    clocks = ("offset", "named", "bare")

    def number_text(self, value):
        return f"{value:.9f}"

    def records(self):
        time_name, *names = self.columns
        return [
            {time_name: time, "values": dict(zip(names, cells, strict=True))} for time, *cells in self.body()
        ]

    def text(self):
        return json.dumps({"data": self.records()})


class TwoJsonTables(NestedJson):
    def text(self):
        self.options["block"] = 2
        others = [{"at": time.isoformat(), "kW": 1} for time in self.times[:: self.pick(1, 2)]]
        return json.dumps({"made": others, "used": self.records()})


class Nem12(Layout):
    zones = ("Australia/Brisbane",)
    step_minutes = (5, 15, 30)
    stamp_marks = ("start",)
    units = ("kWh", "MWh")
    skipped_steps = (0,)

    def text(self):
        self.options = {"where": {"channel": "E1"}}
        lines = ["100,NEM12,202412010000,A,B"]
        for channel, factor in self.pick([("E1", 1)], [("B1", 0.5), ("E1", 1)]):
            lines.append(f"200,6001234567,E1B1,1,{channel},N1,77,{self.unit},{self.step.seconds // 60},")
            days = (factor * self.written_values()).reshape(-1, 24 * HOUR // self.step)
            for time, values in zip(self.stamps[:: days.shape[1]], days, strict=True):
                lines.append(f"300,{time:%Y%m%d},{','.join(f'{value:.9f}' for value in values)},A,,,")
        return "\n".join([*lines, "900"])


class Weather(Layout):
    signal = "irradiance"
    zones = ("Asia/Kolkata", "Australia/Darwin", "Africa/Lagos", "America/Sao_Paulo")
    stamp_marks = ("start",)
    skipped_steps = (0,)

    @property
    def zone_h(self):
        return self.stamps[0].utcoffset() / HOUR


class Epw(Weather):
    step_minutes = (15, 30, 60)

    def text(self):
        self.options = {}
        head = [
            f"LOCATION,Town,-,XXX,own,1,10,10,{self.zone_h},250",
            *["X,0"] * 4,
            "COMMENTS 1,",
            "COMMENTS 2,",
        ]
        head.append(f"DATA PERIODS,1,{HOUR // self.step},Data,Monday,1/1,12/31")
        rows = (
            f"{time.year},{time.month},{time.day},{time.hour + 1},0,x,15,10,50,99000,0,0,300,{value:.0f}"
            + ",0" * 21
            for time, value in zip(self.stamps, self.values, strict=True)
        )
        return "\n".join([*head, *rows])


class SamCsv(Weather):
    step_minutes = (60,)

    def text(self):
        self.options = {}
        head = ["Source,Location ID,Time Zone", f"Own,1,{self.zone_h}", "Year,Month,Day,Hour,Minute,GHI"]
        rows = (
            f"{time:%Y,%m,%d,%H},30,{value:.0f}" for time, value in zip(self.stamps, self.values, strict=True)
        )
        return "\n".join([*head, *rows])


class PvgisJson(Weather):
    """Each value is a sample, taken some time after its stamp."""

    zones = ("UTC",)
    step_minutes = (60,)

    def text(self):
        self.options = {}
        lag = self.pick(10, 15, 20) * timedelta(minutes=1)
        hourly = [
            {"time": f"{time:%Y%m%d:%H%M}", "G(h)": value, "T2m": 9}
            for time, value in zip(self.times, self.values, strict=True)
        ]
        self.times = [time + lag - HOUR / 2 for time in self.times]
        inputs = {
            "location": {"irradiance_time_offset": round(lag / HOUR, 4)},
            "meteo_data": {"radiation_db": "PVGIS-SARAH3"},
        }
        return json.dumps({"inputs": inputs, "outputs": {"tmy_hourly": hourly}})


LAYOUTS = [
    UnknownStampForm,
    MarkedRepeatedHour,
    ZoneAbbreviation,
    DamagedStamp,
    ValuesLikeExcelDates,
    StampsSecondsApart,
    LogOnChange,
    NightsLeftOut,
    DayAndNightColumns,
    DayAndNightRegisters,
    HoursAsSpans,
    PeriodsInShiftJis,
    DatesInTitles,
    TwoBlocks,
    Html,
    NestedJson,
    TwoJsonTables,
    Nem12,
    Epw,
    SamCsv,
    PvgisJson,
]
