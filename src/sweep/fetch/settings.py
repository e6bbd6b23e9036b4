"""The keys of the command `fetch`."""

from datetime import datetime, time, timedelta
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from model.conventions import parse_zone
from model.parameters import Settings
from sweep.data.spec import DEFAULT_ZONE, Day, Zone

# One request then stays within what either service allows in a minute.
MOST_DAYS = 3660


class FetchConfig(Settings):
    start: Day
    """The first day."""
    end: Day
    """The last day."""
    zone: str | None = Field(None, pattern=r"^[\w-]+$")
    """The bidding zone for prices, such as DE-LU, FR or NO2."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Of the place for weather, in degrees north."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """In degrees east."""
    timezone: Zone = DEFAULT_ZONE
    """The zone of the days."""
    out: str = Field("data", min_length=1)
    """Folder for the files."""
    price_url: str = Field("https://api.energy-charts.info", pattern=r"^https?://")
    """Base URL of Energy-Charts."""
    weather_url: str = Field("https://archive-api.open-meteo.com", pattern=r"^https?://")
    """Base URL of Open-Meteo's archive."""
    timeout_s: PositiveFloat = 60
    """For how long a service may be silent."""
    tries: int = Field(4, ge=1)
    """How often a request is made before giving up."""
    backoff_s: NonNegativeFloat = 30
    """The first wait, which then doubles. Energy-Charts allows two requests for prices a minute."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude")
        if self.zone is None and self.latitude is None:
            raise ValueError(
                "give a zone for prices, such as zone=DE-LU, or latitude and longitude for weather"
            )
        if not 0 < self.days <= MOST_DAYS:
            raise ValueError(f"end has to lie from 0 to {MOST_DAYS - 1} days after start")
        return self

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    @property
    def span_s(self) -> tuple[int, int]:
        """The time to download, from its first midnight to its last."""
        days = self.start, self.end + timedelta(1)
        first_s, last_s = (
            int(datetime.combine(day, time(), parse_zone(self.timezone)).timestamp()) for day in days
        )
        return first_s, last_s
