"""A known series, and how the tests write and read it."""

from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from model.signals import SIGNAL_COLUMNS
from support import campus
from sweep.data.inputs import Reader
from sweep.data.spec import InputConfig

BERLIN = ZoneInfo("Europe/Berlin")
QUARTER = timedelta(minutes=15)
PLAIN_DAY, SPRING, AUTUMN = date(2024, 9, 14), date(2024, 3, 31), date(2024, 10, 27)


@cache
def _plant():
    return campus()


def quarters(day, days=2):
    """Start times in UTC, and a load in kW that differs in each."""
    first, last = (
        datetime.combine(d, datetime.min.time(), BERLIN).astimezone(UTC) for d in (day, day + timedelta(days))
    )
    return [(first + i * QUARTER, 1000.5 + 7 * i - 300 * (i % 3)) for i in range((last - first) // QUARTER)]


def local(time, form="%d.%m.%Y %H:%M"):
    return time.astimezone(BERLIN).strftime(form)


def german(value):
    return f"{value:,.3f}".translate(str.maketrans(",.", ".,"))


def read(name, day=PLAIN_DAY, signal="load", days=1.5, study_zone="Europe/Berlin", **options):
    others = {other: {"constant": 1} for other in SIGNAL_COLUMNS}
    config = InputConfig(
        week=day, timezone=study_zone, reference_days=days, data=others | {signal: {"file": name, **options}}
    )
    inputs = Reader().read(config, _plant(), config.reference_steps)
    return inputs.series[SIGNAL_COLUMNS[signal]], inputs.origins[signal]


def expected(day=PLAIN_DAY):
    return pytest.approx(np.repeat([value for _, value in quarters(day)], 3)[:432])


def write(header, row, day=PLAIN_DAY, edit=lambda rows: rows, encoding="utf-8", footer=""):
    rows = edit([row(time, value) for time, value in quarters(day)])
    Path("file.csv").write_bytes("\r\n".join([header, *rows, footer]).encode(encoding))
    return "file.csv"


def iso(time, value):
    return f"{time:%Y-%m-%dT%H:%M:%SZ},{value}"
