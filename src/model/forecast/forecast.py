"""A controller's forecast: what is known, and beyond that what its forecaster predicts."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from model.errors import RunError
from model.forecast.forecaster import Forecaster, Known
from model.forecast.kinds.history import History
from model.forecast.knowledge import Knowledge
from model.forecast.settings import ForecastSettings
from model.messages import Observation
from model.parameters import near_miss
from model.plant.assembly import Plant
from model.plant.timetabling import foreseen_at_ends
from model.signals import Array, Series, window

# A day's fit is read until the next is made, and a price may be known a day late.
SPARE_DAYS = 3


class Forecast:
    def __init__(
        self,
        plant: Plant,
        settings: ForecastSettings,
        reach_steps: int,
        *,
        history_days: int = 0,
        error_leads: int = 0,
    ) -> None:
        """It can look `reach_steps` ahead and `history_days` back.

        With `error_leads`, it can issue that many steps of its earlier forecasts again.
        """
        self.settings = settings
        self._forecaster = settings.forecaster
        self._fallback = History()
        self._past_steps = settings.most_history_days * plant.day_steps
        self.error_window_days = max(settings.history_days, settings.error_days or 0) if error_leads else 0
        kept_days = max(settings.most_history_days + self.error_window_days, history_days) + SPARE_DAYS
        self.knowledge = Knowledge(
            plant,
            measured_now=settings.measured_now,
            kept_steps=kept_days * plant.day_steps,
            reach_steps=reach_steps,
            error_leads=error_leads,
        )
        self._at_ends = foreseen_at_ends(plant)
        self._cache: dict[Any, Any] = {}
        self._names: list[str] = []
        self._unread: set[str] = set()
        """The series that no plan reads. Their last values stand in, which saves the time of a forecast."""
        self._latest: tuple[int, int, Series] | None = None
        self.commitments: Callable[[int, Series], Series] | None = None
        """Gives the signals that bind a plan to what has been traded, from a step and its forecast."""
        self._committed: Series | None = None

    @property
    def is_the_truth(self) -> bool:
        return self._forecaster.is_the_truth

    @property
    def measured_now(self) -> bool:
        """Whether the step at hand is known, but for its prices."""
        return self.is_the_truth or self.settings.measured_now

    def observe(self, observation: Observation) -> None:
        self.knowledge.observe(observation)
        self._take_in()

    def restore(self, state: dict[str, Any]) -> None:
        self.knowledge.restore(state)
        self._take_in()

    def _take_in(self) -> None:
        if not self._names:
            self._names = self.knowledge.series_names
            self._unread = self.knowledge.unplanned_names
        self._latest = None

    def forget_commitments(self) -> None:
        self._committed = None

    def issue(self, step: int, steps: int) -> Series:
        """The plant's signals from `step` on, with what has been traded. Do not change the arrays."""
        signals = self.expected(step, steps)
        if self.commitments is None:
            return signals
        assert self._latest
        if self._committed is None:
            self._committed = self.commitments(step, self._latest[2])
        return signals | window(self._committed, 0, steps)

    def expected(self, step: int, steps: int) -> Series:
        """The same without the trades, as they were expected at `step`."""
        if self._latest is None or self._latest[0] != step or self._latest[1] < steps:
            expected = self._expected(step, step + steps + bool(self._at_ends))
            self._latest = step, steps, self._with_calendar(expected, step, steps)
            self._committed = None
        return dict(self._latest[2]) if steps == self._latest[1] else window(self._latest[2], 0, steps)

    def measured(self, first: int, steps: int, step: int) -> Series:
        """The same signals in some earlier steps, as far as they were known at `step`."""
        knowledge = self.knowledge
        end = first + steps + bool(self._at_ends)
        series = {x: knowledge.tracks[x].between(first, end, knowledge.until(x, step)) for x in self._names}
        return self._with_calendar(series, first, steps)

    def unseen_prices(self, step: int) -> dict[str, float]:
        """What it expects of each published series that does not reach this step yet."""
        knowledge = self.knowledge
        names = [x for x in knowledge.publications if knowledge.until(x, step) <= step and x in self._names]
        return {name: float(self.issue(step, 1)[name][0]) for name in names}

    def _with_calendar(self, series: Series, first: int, steps: int) -> Series:
        if self._at_ends:
            series = window(series, 0, steps) | {name: series[x][1:] for name, x in self._at_ends.items()}
        calendar = self.knowledge.calendar
        return {name: track.between(first, first + steps) for name, track in calendar.items()} | series

    def _expected(self, step: int, end: int) -> Series:
        """A price that is known later than the rest is asked for apart, from where its own past ends."""
        knowledge = self.knowledge
        series = {}
        asked = defaultdict(list)
        for name in self._names:
            until = knowledge.until(name, step)
            if name in self._unread and until > knowledge.tracks[name].first_step:
                series[name] = knowledge.tracks[name].between(step, end, until)
                continue
            series[name] = knowledge.tracks[name].between(step, until if until < end else end)
            if until < end:
                asked[min(until, step + self.settings.measured_now)].append(name)
        for first, names in asked.items():
            known = Known(
                names, first, end - first, step, self.settings, self._past_steps, knowledge, self._cache
            )
            predicted = self._predicted(self._forecaster, known)
            if others := [name for name in names if name not in predicted]:
                predicted |= self._predicted(self._fallback, replace(known, names=others))
            for name, values in predicted.items():
                seen = series[name]
                rest = values[step + len(seen) - first :]
                series[name] = np.concatenate([seen, rest]) if len(seen) else rest
        return series

    def _predicted(self, forecaster: Forecaster, known: Known) -> dict[str, Array]:
        method = f"{type(forecaster).__name__}.predict"
        answer = forecaster.predict(known)
        if not isinstance(answer, Mapping):
            raise RunError(f"{method} must return a dict of series, not {type(answer).__name__}", known.step)
        for name in answer.keys() - self._names:
            hint = near_miss(str(name), self._names)
            raise RunError(f"{method} gave {name}, which the plant does not read. {hint}", known.step)
        predicted = {name: np.array(answer[name]) for name in known.names if name in answer}
        for name, values in predicted.items():
            if not (
                values.dtype.kind in "iuf" and values.shape == (known.steps,) and np.isfinite(values).all()
            ):
                raise RunError(f"{method} must give {known.steps} finite numbers for {name}", known.step)
        return predicted
