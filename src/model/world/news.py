"""A simulated world's data, and what it tells of them when. Nothing else of them reaches a controller."""

from bisect import bisect_right
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from model.control.settings import ControlSettings
from model.conventions import USUAL_PUBLISHED_H
from model.forecast.forecast import Forecast
from model.messages import DAY_AHEAD, Issue, Observation, SeriesPart, time_text
from model.plant.assembly import Plant, gate_horizon_steps
from model.plant.timetabling import timetable_sources
from model.signals import CALENDAR, Array, Series, length, window


@dataclass
class RunData:
    start_s: int
    step_s: int
    timezone: str
    series: Series
    """What a controller can be told, from `origin` steps before the run on. One may begin with NaNs."""
    origin: int = 0
    calendar: Series = field(default_factory=dict)
    """What follows from the time, from the run's first step on."""
    known: frozenset[str] = frozenset()
    """The series that are known in advance."""
    known_until: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    """For each price, and for each of its values' steps, the first step whose price is not known then."""
    issues: dict[str, list[Issue]] = field(default_factory=dict)
    """The forecasts that others publish."""
    published_h: float = USUAL_PUBLISHED_H
    """The site's hour by which tomorrow's prices are known."""
    fmu: bytes = b""
    """The file of the FMU that is the plant, if one is."""

    @property
    def signals(self) -> Series:
        """The truth, from the run's first step on."""
        auctions = set(map(DAY_AHEAD.format, self.series))
        return {
            name: x[self.origin :] for name, x in self.series.items() if name not in auctions
        } | self.calendar

    @property
    def unknown(self) -> list[str]:
        """The series that have to be forecast."""
        return [name for name in self.signals if name not in self.known and name not in self.calendar]


class News:
    def __init__(
        self, plant: Plant, data: RunData, settings: ControlSettings, steps: int, anchor_steps: int
    ) -> None:
        """For a run of so many `steps`, whose anchors are `anchor_steps` long."""
        self._data = data
        self._steps = steps
        self._day_steps = plant.day_steps
        self._end = length(data.series or data.calendar) - data.origin * bool(data.series)
        self._measured_now = settings.forecast.measured_now
        forecaster = settings.forecast.forecaster
        self._whole = data.series.keys() & {*timetable_sources(plant), *plant.timetables, *CALENDAR}
        self._reveals_future = forecaster.is_the_truth
        self._known = data.series.keys() if self._reveals_future else data.known
        self._published = [x for x in data.series if x in (*self._whole, *self._known, *data.known_until)]
        self._measured = [name for name in data.series if name not in self._published]
        self._unknown = [name for name in data.unknown if name not in self._whole]
        truth = {name: data.series[name] for name in self._unknown}
        self._simulated = forecaster.simulated(truth, data.origin, plant.step_h, data.start_s)
        gate_steps = gate_horizon_steps(plant)
        self._reach_steps = settings.reach_steps(plant.day_steps, max(anchor_steps, gate_steps))
        self._forecast_steps = settings.reach_steps(
            plant.day_steps, max(anchor_steps * bool(settings.anchor.refresh_h), gate_steps)
        )
        """The length of a simulated forecast after the first."""
        self._error_leads = settings.error_leads(plant.day_steps)
        self._early_steps = (
            min(settings.error_days * plant.day_steps, data.origin) if self._error_leads else 0
        )

    def until(self, name: str, step: int) -> int:
        """The first step of a series that is not known at `step`."""
        if name not in self._published:
            return min(step + self._measured_now, self._end)
        if name in self._whole:
            return self._end
        if name in self._known:
            # A whole day at a time, so that most observations have none of it.
            return min((step // self._day_steps + 1) * self._day_steps + self._reach_steps, self._end)
        return int(self._data.known_until[name][self._data.origin + min(step, self._end - 1)])

    def observation(self, step: int, states: dict[str, float], last_step: int | None) -> Observation:
        """With all that has become known since `last_step`, or with None all that ever has."""
        data = self._data
        first = -data.origin if last_step is None else min(last_step + self._measured_now, self._end)
        start = self._time(first)
        rows = slice(data.origin + first, data.origin + step + self._measured_now)
        observation: Observation = {
            "time": self._time(step),
            "states": states,
            "readings": [
                {"series": x, "start": start, "values": data.series[x][rows].tolist()} for x in self._measured
            ],
            "published": [],
            "forecasts": [],
        }
        if last_step is None:
            observation["terms"] = {
                "timezone": data.timezone,
                "billed_until": self._time(self._steps),
                "prices_published_h": data.published_h,
                "reveals_future": self._reveals_future,
            }
            # A controller that learns from errors has to know what it could have known on the days before.
            for earlier in range(step - self._early_steps, step):
                self._publish(observation, last_step, earlier, self._error_leads, issued=self._time(earlier))
                last_step = earlier
            self._publish(observation, last_step, step, self._reach_steps)
        else:
            self._publish(observation, last_step, step, self._forecast_steps)
        return observation

    def _time(self, step: int) -> str:
        return time_text(self._data.start_s + step * self._data.step_s)

    def _part(self, name: str, first: int, values: Array, **more: Any) -> SeriesPart:
        return {"series": name, "start": self._time(first), "values": values.tolist(), **more}  # type: ignore[typeddict-item]

    def _tell(
        self, parts: list[SeriesPart], name: str, last_step: int | None, step: int, **more: str
    ) -> None:
        origin = self._data.origin
        values = self._data.series[name]
        first = int(np.isnan(values).sum()) - origin if last_step is None else self.until(name, last_step)
        if (end := self.until(name, step)) > first or last_step is None:
            parts.append(self._part(name, first, values[origin + first : origin + end], **more))

    def _publish(
        self, observation: Observation, last_step: int | None, step: int, steps: int, **more: str
    ) -> None:
        for name in self._published:
            self._tell(observation["published"], name, last_step, step, **more)
        forecasts = observation["forecasts"]
        known_step = attrgetter("known_step")
        for name, issues in self._data.issues.items():
            first = 0 if last_step is None else bisect_right(issues, last_step, key=known_step)
            for issue in issues[first : bisect_right(issues, step, key=known_step)]:
                issued = {"issued": self._time(issue.known_step)} if issue.known_step < step else more
                forecasts.append(self._part(name, issue.first_step, issue.values, **issued))
        for name in self._unknown if self._simulated else ():
            assert self._simulated
            values = self._simulated(name, step, steps, self.until(name, step))
            forecasts.append(self._part(name, step, values, **more))


def expected_at_start(plant: Plant, data: RunData, settings: ControlSettings, steps: int) -> Series:
    """What a controller expects of the first steps when the run starts."""
    if settings.forecast.forecaster.is_the_truth:
        return window(data.signals, 0, steps)
    forecast = Forecast(plant, settings.forecast, steps)
    forecast.observe(News(plant, data, settings, steps, steps).observation(0, {}, None))
    return forecast.issue(0, steps)
