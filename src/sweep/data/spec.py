"""The `data` part of the config."""

import csv
import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveInt,
    field_validator,
    model_validator,
)

from model.conventions import BASE_STEP_MINUTES, DAY_MINUTES, EURO, check_step, checked_currency, parse_zone
from model.parameters import Settings
from model.signals import SIGNAL_COLUMNS, signal_name

BUILTIN = "builtin"
DEFAULT_ZONE = "Europe/Berlin"
# The name of a file of day-ahead prices from `fetch` begins so.
FETCHED_PRICES = "energy-charts"
# In a format of strptime.
YEAR_CODE = "%[YyGcx]"


def _written_day(day: Any) -> date | str:
    """A day from its usual text alone. pydantic would also take a number of seconds, or a time."""
    if isinstance(day, date):
        return day
    if not (parts := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", str(day))):
        raise ValueError(f"write the day like 2019-09-22, not {day}")
    return "{}-{:0>2}-{:0>2}".format(*parts.groups())


Day = Annotated[date, BeforeValidator(_written_day)]


def _checked_zone(name: str) -> str:
    parse_zone(name)
    return name


Zone = Annotated[str, AfterValidator(_checked_zone)]


def _checked_format(time_format: str) -> str:
    # Python warns of a day without a year.
    whole_format = time_format if re.search(YEAR_CODE, time_format) else f"%Y {time_format}"
    try:
        datetime.strptime(datetime(2024, 9, 22, tzinfo=UTC).strftime(whole_format), whole_format)
    except (ValueError, re.error) as error:
        raise ValueError(f"{time_format!r} is no format of strptime: {error}") from None
    if "%" not in time_format:
        raise ValueError("write it with the codes of strptime, such as %d.%m.%Y %H:%M")
    return time_format


def _checked_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is no encoding. Name one like utf-8, cp1250 or cp932") from None
    return name


def _listed(value: Any) -> Any:
    """A list as a tuple. The command line leaves it as text, since a column's name may hold anything."""
    if isinstance(value, str) and (inner := re.fullmatch(r"\[(.*,.*)\]", value.strip())):
        value = [part.strip().strip("'\"") for part in next(csv.reader([inner[1]], skipinitialspace=True))]
    if not isinstance(value, list | tuple):
        return value
    if not value or len(set(map(str, value))) < len(value):
        raise ValueError("a list needs at least one entry, and none twice")
    return tuple(map(str, value))


class FileOptions(Settings):
    file: str | None = None
    """A table or a weather file, also in gz or zip. A wildcard joins several."""
    sheet: str | None = None
    """The sheet of a workbook, or the file in a zip, if there are several."""
    encoding: Annotated[str, AfterValidator(_checked_encoding)] | None = None
    """For text that is not UTF-8, UTF-16 or Windows-1252, such as `cp932` for Shift-JIS."""
    timezone: Zone | None = None
    """For stamps that carry no offset: Europe/Berlin, UTC, UTC+1."""
    stamp: Literal["start", "end", "middle"] | None = None
    """A stamp marks the `start` of its interval, the `end`, or as for a sample the `middle`."""
    date_order: Literal["dmy", "mdy"] | None = None
    """For dates such as 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """For numbers such as 1.234."""
    time_format: Annotated[str, AfterValidator(_checked_format)] | None = None
    """For stamps that are not understood: as for `strptime`, such as `%d %b %Y %Hh%M`."""
    block: PositiveInt | None = None
    """Which of several tables in a file, from 1."""
    gaps: Literal["interpolate", "hold", "zero"] | None = None
    """By default up to 2 hours are interpolated, and the sun's nights are 0. The others fill any length."""
    year: int | None = Field(None, ge=1900, le=2200)
    """Read the week's calendar days from this year."""

    @property
    def has_file(self) -> bool:
        return self.file not in (None, BUILTIN)


class SignalSpec(FileOptions):
    column: Annotated[str | int | tuple[str, ...] | None, BeforeValidator(_listed)] = None
    """A name, a part of one, or a number from 1. A list adds those columns up."""
    unit: str | None = None
    """Replaces the unit in the header."""
    where: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """`where.<column>=TEXT` takes the rows whose cell is that text, or holds it. A list adds up."""
    metered: Literal["cumulative", "per_interval"] | None = None
    """Whether energies are `cumulative` meter readings, or `per_interval`."""
    scale: float = 1
    """A factor on the series, after conversion."""
    constant: float | None = None
    """One value for all times, in place of a file. Without `unit`, it is in the model's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.constant is not None and self.file:
            raise ValueError("set either constant or file")
        return self

    @field_validator("where", mode="before")
    @classmethod
    def _as_text(cls, where: Any) -> Any:
        if not isinstance(where, dict):
            return where
        given = {str(column): _listed(text) for column, text in where.items() if text is not None}
        return {column: text if isinstance(text, tuple) else str(text) for column, text in given.items()}

    def __hash__(self) -> int:
        return hash((self.file, str(self.column), self.scale, self.constant, self.year))


NO_OPTIONS = SignalSpec()


class DayAheadSpec(SignalSpec):
    published_h: float = Field(13, ge=0, le=24)
    """The local hour from which tomorrow's prices are known. By default it is on the clock of their file."""
    __hash__ = SignalSpec.__hash__

    @property
    def is_given(self) -> bool:
        return bool(self.model_dump(exclude={"published_h"}, exclude_defaults=True))


class DataConfig(FileOptions):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, SignalSpec] = Field(init=False)
    seed: int = Field(0, ge=0)
    """Seed of the built-in prices."""
    price: SignalSpec = SignalSpec()
    ambient: SignalSpec = SignalSpec()
    irradiance: SignalSpec = SignalSpec()
    heat: SignalSpec = SignalSpec()
    load: SignalSpec = SignalSpec()
    pv: SignalSpec = SignalSpec()
    ground: SignalSpec = SignalSpec()

    @classmethod
    def is_open_to(cls, key: str, value: Any) -> bool:
        if key != signal_name(key):
            raise ValueError(f"the options of {key} stand under data.{signal_name(key)}")
        return isinstance(value, dict | SignalSpec)

    @property
    def configured(self) -> list[str]:
        """The signals that have options of their own."""
        given = (
            name for name in (*SIGNAL_COLUMNS, *self.__pydantic_extra__) if name in self.model_fields_set
        )
        return [name for name in given if self.own(name) != NO_OPTIONS]

    def own(self, name: str) -> SignalSpec:
        return (
            getattr(self, name) if name in SIGNAL_COLUMNS else self.__pydantic_extra__.get(name, NO_OPTIONS)
        )

    def signal(self, name: str) -> SignalSpec:
        """A signal's options. One without a file of its own takes `data.file` and the options of that."""
        return self.inheriting(self.own(name))

    def inheriting(self, spec: SignalSpec) -> SignalSpec:
        if spec.file or spec.constant is not None:
            return spec
        inherited = {
            key: getattr(self, key) for key in FileOptions.model_fields if getattr(spec, key) is None
        }
        return spec.model_copy(update=inherited)


class InputConfig(Settings):
    """What decides the input series."""

    week: Day = Field(date(2019, 9, 22), ge=date(1900, 1, 1), lt=date(2200, 1, 1))
    """The day on which the run starts, at midnight. `first` is the first that the data allow."""
    timezone: Zone = DEFAULT_ZONE
    """The zone of that midnight, of schedules and of the built-in data. By default what the files show."""
    currency: Annotated[str, AfterValidator(checked_currency)] = EURO
    """The money of all prices, such as NOK. Nothing is converted, and names keep their `eur`."""
    step_minutes: Annotated[int, AfterValidator(check_step)] = BASE_STEP_MINUTES
    """Length of a step. It divides 60. Data are averaged onto it."""
    reference_days: float = Field(8, gt=0, le=370)
    """Period of the reference, which has to cover `days` and the horizon, or the yardstick's window."""
    data: DataConfig = DataConfig()

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.reference_steps < 1:
            raise ValueError(f"reference_days={self.reference_days:g} is less than one step")
        return self

    @property
    def step_s(self) -> int:
        return 60 * self.step_minutes

    @property
    def day_steps(self) -> int:
        return DAY_MINUTES // self.step_minutes

    @property
    def reference_steps(self) -> int:
        return round(self.reference_days * self.day_steps)
