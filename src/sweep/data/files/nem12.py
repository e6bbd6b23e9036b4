"""NEM12, the format of Australian meter data, rewritten as a long table."""

import csv
import re
from datetime import datetime, timedelta

from model.conventions import DAY_MINUTES
from sweep.data.files.frames import Cells, frame_of

# The market's time, which has no summer time. It says nothing of the site's, so stamps are written in UTC.
OFFSET = timedelta(hours=10)
HEADER: list[str | None] = ["start", "meter", "channel", "value", "unit"]
NULL_QUALITY = "N"
EXPORT_CHANNEL = "B"


def is_nem12(text: str) -> bool:
    return bool(re.match(r'\s*"?100"?,"?NEM12|\s*200,\w{10},', text))


def nem12_cells(text: str) -> Cells:
    rows = [HEADER]
    lines = [0]
    channel: list[str] = []
    day: list[list[str | None]] = []
    for line, record in enumerate(csv.reader(text.splitlines()), 1):
        try:
            if record[:1] == ["200"]:
                channel = record
            elif record[:1] == ["300"]:
                day = _day_rows(channel, record)
                rows += day
                lines += [line] * len(day)
            elif record[:1] == ["400"] and record[3].startswith(NULL_QUALITY):
                for row in day[int(record[1]) - 1 : int(record[2])]:
                    row[HEADER.index("value")] = None
        except (IndexError, ValueError, ZeroDivisionError):
            raise ValueError(f"line {line} is no whole day of NEM12, or its record 200 is faulty") from None
    channels = {str(row[HEADER.index("channel")])[:1] for row in rows[1:]}
    if channels == {EXPORT_CHANNEL}:
        rows[0] = ["export" if name == "value" else name for name in HEADER]
    return Cells(frame_of(rows, lines), point_is_decimal=True)


def _day_rows(channel: list[str], record: list[str]) -> list[list[str | None]]:
    minutes = int(channel[8])
    count = DAY_MINUTES // minutes
    midnight = datetime.strptime(record[1], "%Y%m%d") - OFFSET
    quality = record[2 + count]
    if not quality[:1].isalpha():
        raise ValueError(quality)
    return [
        [
            f"{midnight + timedelta(minutes=minutes * number):%Y-%m-%dT%H:%M}Z",
            f"NMI {channel[1]}",
            channel[4],
            None if quality.startswith(NULL_QUALITY) else value,
            channel[7],
        ]
        for number, value in enumerate(record[2 : 2 + count])
    ]
