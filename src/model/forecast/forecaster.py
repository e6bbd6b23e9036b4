"""A forecaster: a method from what is known of some series to what is expected of them."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, BeforeValidator, Field

from model.errors import RunError
from model.forecast.dates import are_holidays, checked_holiday, country_of
from model.forecast.knowledge import Knowledge
from model.parameters import Settings
from model.plugins import NamedKind, Needs
from model.signals import CLOCK, Array, Series
from model.units.varying import Named

LEAST_HISTORY_DAYS = 7
USUAL_HISTORY_DAYS = 28
USUAL_ERROR_DAYS = 7
Simulated = Callable[[str, int, int, int], Array]
"""A made-up forecast of a series: at a step, for so many steps, and known up to a step."""


Holiday = Annotated[str, AfterValidator(checked_holiday)]


def _as_texts(entries: Any) -> Any:
    """YAML reads a date as a date, and Norway's code as false."""
    listed = entries if isinstance(entries, list | tuple) else [entries]
    return None if entries is None else tuple("NO" if x is False else str(x) for x in listed)


class ForecastOptions(Settings):
    measured_now: bool = False
    """Tells the controller the mean of the step that it is to decide, which no site knows. For studies."""
    known: tuple[str, ...] = ()
    """The series that are known in advance, such as a fee. Schedules always are."""
    history_days: int = Field(USUAL_HISTORY_DAYS, ge=LEAST_HISTORY_DAYS, le=364)
    """A forecaster learns from the whole weeks within this many days. The data need to offer 7."""
    holidays: Annotated[tuple[Holiday, ...] | None, BeforeValidator(_as_texts)] = None
    """Days that are like Sundays, as `[DE-BW,2024-12-24]`. By default those of the zone's country."""
    error_days: int | None = Field(None, ge=0, le=364)
    """Days of errors from before the run. By default 7 for robust and stochastic MPC, and none otherwise."""


@dataclass
class Known:
    """All that a forecaster knows at one step."""

    names: list[str]
    """The series that are asked for."""
    first: int
    """The first step to forecast, counted from the run's start."""
    steps: int
    """How many are to be forecast."""
    step: int
    """The step at which this is known."""
    settings: ForecastOptions
    past_steps: int
    knowledge: Knowledge
    cache: dict[Any, Any]
    """For what is slow to work out, such as a fit. It is not saved."""

    @property
    def step_h(self) -> float:
        return self.knowledge.plant.step_h

    @cached_property
    def past(self) -> Series:
        """Each series up to the step before `first`."""
        tracks = self.knowledge.tracks
        return {
            name: self.between(name, max(self.first - self.past_steps, tracks[name].first_step), self.first)
            for name in self.knowledge.series_names
        }

    @property
    def hour(self) -> Array:
        """The local time of day of each step to forecast."""
        return self.knowledge.calendar[CLOCK].between(self.first, self.first + self.steps) % 24

    @property
    def time(self) -> NDArray[np.datetime64]:
        """The local date and time at which each step to forecast begins."""
        return self.knowledge.local_times(self.first, self.first + self.steps)

    @property
    def past_time(self) -> NDArray[np.datetime64]:
        """The same for the steps of `past`. A series that begins later has the last of them."""
        return self.knowledge.local_times(self.first - max(map(len, self.past.values())), self.first)

    @property
    def holidays(self) -> tuple[str, ...]:
        given = self.settings.holidays
        return country_of(self.knowledge.terms["timezone"]) if given is None else given

    def is_holiday(self, times: NDArray[np.datetime64]) -> NDArray[np.bool_]:
        """Whether each of these local times falls on a holiday of the site.

        Args:
            times: Such as `known.time`.
        """
        return are_holidays(np.asarray(times, "datetime64[D]").astype(np.int64), self.holidays)

    @property
    def day_ahead(self) -> Array:
        """The day-ahead prices of as many of those steps as are published."""
        grid = self.knowledge.plant.grid
        prices = (grid.energy_eur_mwh, grid.export_price_eur_mwh) if grid else ()
        paid = [x.series for x in prices if isinstance(x, Named) and x.series in self.knowledge.tracks]
        auctions = [name for name in map(self.knowledge.auction_of, paid) if name in self.knowledge.tracks]
        # Of two prices that are paid, a tariff is known further ahead than the auction's.
        name = min(auctions or paid, key=self.until, default=None)
        return self.certain(name) if name else np.empty(0)

    def until(self, name: str) -> int:
        """The first step of a series that is not known."""
        return self.knowledge.until(name, self.step)

    def between(self, name: str, first: int, end: int) -> Array:
        """A series in some steps. Its nearest value stands for any that is not known."""
        track = self.knowledge.tracks[name]
        if track.first_step == track.end_step and first < end:
            raise RunError(f"nothing is known of {name}, so it cannot be forecast")
        return track.between(first, end, self.until(name)).copy()

    def certain(self, name: str) -> Array:
        """A series in as many of the steps to forecast as it is known for. Empty if there is no such."""
        if name not in self.knowledge.tracks:
            return np.empty(0)
        return self.between(
            name, self.first, int(np.clip(self.until(name), self.first, self.first + self.steps))
        )

    def published(self, name: str) -> Array:
        """The latest forecast by others for each step, or NaN where there is none."""
        return self.knowledge.forecast_by_others(name, self.step, self.first, self.first + self.steps)


class Forecaster(NamedKind):
    """The base of all forecasters. The fields of a shipped one are keys below `forecast`."""

    common_keys: ClassVar[tuple[str, ...]] = (
        "measured_now",
        "price_known",
        "day_ahead",
        "known",
        "error_days",
    )
    """The keys below `forecast` that it reads beside its fields. Setting any other draws a warning."""
    learns_from_history: ClassVar[bool] = True
    """It takes as many whole weeks as `forecast.history_days` allows, also of the day-ahead prices."""
    is_the_truth: ClassVar[bool] = False
    """A simulated world publishes every series in advance."""
    starts_from_the_truth: ClassVar[bool] = False
    """Its errors are made up, so it does not need to be told when a price is known."""

    @abstractmethod
    def predict(self, known: Known) -> Mapping[str, ArrayLike]:
        """A value for each of `known.steps`, by series. Those that are left out are forecast as by `history`.

        Args:
            known: The past of each series, and what has been published.
        """

    def declare_needs(self, settings: ForecastOptions) -> Needs:
        """The history that it cannot do without.

        Args:
            settings: The keys below `forecast`.
        """
        return Needs()

    @property
    def is_simulated(self) -> bool:
        """Whether it is made from the truth, as only a simulated world can."""
        return self.is_the_truth or type(self).simulated is not Forecaster.simulated

    def simulated(self, truth: Series, origin: int, step_h: float, start_s: int) -> Simulated | None:
        """What a simulated world is to publish, from a `truth` that begins `origin` steps early."""
        return None

    @classmethod
    def config_keys(cls) -> set[str]:
        own = cls.model_fields if cls.config_name else ()
        return {*cls.common_keys, *own, *["history_days", "holidays"] * cls.learns_from_history}
