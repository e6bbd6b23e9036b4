"""One series in seeded random layouts. Each is read right, refused with a cure, or says what it assumed."""

import re
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from series_files import read
from support import first_are_quick
from sweep.errors import InputError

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


def layout(seed):
    """Writes the file. Gives the day, the study's zone, the truth, and the options that say it all."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    zone_name = pick(*ZONES)
    zone, study_zone = ZoneInfo(zone_name), pick(zone_name, zone_name, "Europe/Berlin", "America/New_York")
    day = date.fromisoformat(pick(*ZONES[zone_name], "2024-07-05", "2024-01-20"))
    step, stamp = timedelta(minutes=pick(5, 10, 15, 30, 60)), pick("start", "start", "end")
    first, last = (
        datetime.combine(day + timedelta(n), datetime.min.time(), zone).astimezone(UTC) for n in (-2, 4)
    )
    first += pick(0, 0, 1, 7) * step
    times = [first + index * step for index in range((last - first) // step)]
    values_kw = random.uniform(100, 900, len(times)).round()

    date_form, unit = pick(*DATE_FORMS), pick(*UNITS)
    clock = pick("offset", "named", "named in a note", "local", "bare", "beside UTC")
    stamps = [(time + step * (stamp == "end")).astimezone(zone) for time in times]
    name = pick("time", "time", {"start": "from", "end": "until"}[stamp])
    name += {"named": f" ({zone_name})", "local": " (local)"}.get(clock, "")
    columns = {name: [t.isoformat() if clock == "offset" else f"{t:{date_form} %H:%M}" for t in stamps]}
    if clock == "beside UTC":
        columns["time UTC"] = [f"{t.astimezone(UTC):{date_form} %H:%M}" for t in stamps]
    is_energy, separator = unit.endswith("h"), pick(",", ";", "\t")
    written = values_kw * UNITS[unit] * (step / timedelta(hours=1) if is_energy else 1)
    header = pick("Load", "Power", "Meter 7") + pick(f" [{unit}]", f" ({unit})", f"_{unit}", "")
    series = {header: [f"{value:.9f}".replace(".", "." if separator == "," else ",") for value in written]}
    decoys = {
        "Heat load [kW]": 5,
        "Load forecast [kW]": 7,
        "Voltage [V]": 230,
        "PV [kWh]": 3,
        "load_zone": "north",
        "Status": "ok",
    }
    for decoy in random.choice(list(decoys), pick(0, 1, 2), replace=False):
        series[decoy] = [str(decoys[decoy])] * len(times)
    columns |= {key: series[key] for key in random.permutation(list(series))}
    direction = pick(1, 1, -1)
    oddity = pick(None, None, None, "format", "block", "html", "marked", "split")
    more = odd_columns(oddity, columns, name, header, stamps) if clock not in ("offset", "beside UTC") else {}
    notes = [[f"Time zone: {zone_name}"]] if clock == "named in a note" else []
    rows = [*notes, list(columns), *list(zip(*columns.values(), strict=True))[::direction]]
    if oddity == "block":
        other = columns | {header: ["1"] * len(times)}
        rows = [*notes, list(other), *zip(*other.values(), strict=True), *rows]
        more["block"] = 2
    if oddity == "html":
        cells = ("".join(f"<td>{cell}</td>" for cell in row) for row in rows)
        Path("file.csv").write_text("<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>")
    else:
        Path("file.csv").write_text("\n".join(map(separator.join, rows)))

    midnight = datetime.combine(day, datetime.min.time(), ZoneInfo(study_zone)).astimezone(UTC)
    truth = values_kw[[(midnight + timedelta(minutes=5 * n) - first) // step for n in range(432)]]
    options = {
        "timezone": zone_name,
        "stamp": stamp,
        "unit": unit,
        "column": list(columns).index(header) + 1,
        "date_order": DATE_FORMS[date_form],
    }
    return day, study_zone, truth, options | more


def odd_columns(oddity, columns, time_name, header, stamps):
    """Changes the columns. Gives the options that this calls for."""
    if oddity == "format":
        columns[time_name] = [f"{time:{UNKNOWN_FORM}}" for time in stamps]
        return {"time_format": UNKNOWN_FORM, "date_order": None}
    if oddity == "marked":
        columns[time_name] = [
            text + " DST" * time.fold for text, time in zip(columns[time_name], stamps, strict=True)
        ]
    if oddity == "split":
        values = list(zip(columns[header], stamps, strict=True))
        columns[header] = [text * (6 <= time.hour < 22) for text, time in values]
        columns[f"Night {header}"] = [text * (not 6 <= time.hour < 22) for text, time in values]
        return {"column": [list(columns).index(header) + 1, len(columns)]}
    return {}


def outcome(seed):
    """Follows each refusal and each printed assumption, as a user who knows the file would."""
    day, study_zone, truth, known = layout(seed)
    given, first = {}, None
    while True:
        try:
            values, origin = read("file.csv", day, study_zone=study_zone, **given)
        except InputError as error:
            text, kind = str(error), "refused"
        else:
            if values == pytest.approx(truth):
                return first or "right"
            text, kind = " ".join(origin.assumptions), "assumed"
        named = set(re.findall(r"data\.load\.(\w+)", text)) & known.keys() - given.keys()
        assert named, f"seed {seed} with {given}: {text or 'silently wrong'}"
        given, first = given | {key: known[key] for key in named}, first or kind


@pytest.mark.parametrize("batch", first_are_quick(1, range(4)))
def test_none_is_silently_wrong(batch):
    outcomes = Counter(outcome(seed) for seed in range(50 * batch, 50 * batch + 50))
    # Refusing everything would pass too.
    assert outcomes["right"] >= 10
