"""The calendar of the peak charges: each period pays for its own peak, for the hours that the run covers."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from model.signals import CLOCK, MONTH, Array, Series, length
from model.units.peaks.parts import billing_name
from model.units.peaks.tariff import WindowWeight

# What a month's number, such as 201909, is divided by to tell the periods apart.
PERIOD_DIVISORS = {"month": 1, "year": 100}


def unbilled(steps: int, step_h: float) -> Series:
    """The signals of steps that pay for no peak: each is its own period, and its hours add up to none."""
    own = {"billed_h": -step_h, "goes_on": 0.0}
    return {
        billing_name(period, key): np.full(steps, x) for period in PERIOD_DIVISORS for key, x in own.items()
    }


class Periods:
    """The months or the years of a run."""

    def __init__(self, labels: Array, run_steps: int, step_h: float) -> None:
        """`labels` change their value when a period begins."""
        goes_on = np.diff(labels, prepend=labels[0]) == 0
        steps = np.arange(len(labels))
        edges = np.concatenate([[0], np.flatnonzero(~goes_on), [len(labels)]])
        period = np.cumsum(~goes_on)
        first = edges[period]
        end = np.minimum(edges[period + 1], run_steps)
        self.goes_on = 1.0 * goes_on
        """For each step, 0 if a period begins with it."""
        self.billed_h = float(step_h) * (steps - first)
        """For each step, the hours of its period that lie before it."""
        self.hours_left = step_h * np.maximum(end - steps - 1, 0)
        """For each step, the hours of its period that the run covers after it."""
        self.edges: list[int] = [*edges[edges < run_steps].tolist(), run_steps]
        """The first step of each period of the run, and the run's end."""

    def count_days(self, days: Array, is_open: np.ndarray) -> Array:
        """For each step, on how many days of its period the run has an open step, and at least 1."""
        counts = np.ones(len(days))
        for first, end in pairwise(self.edges):
            last = first + np.append(self.goes_on[first + 1 :], 0).argmin()
            counts[first : last + 1] = max(len(np.unique(days[first:end][is_open[first:end]])), 1)
        return counts


@dataclass
class Billing:
    """The calendar of a run. Without the signal `month`, the whole run is one period."""

    calendar: Series
    """The month, the clock and the timetables."""
    run_steps: int
    step_h: float
    ends_with_run: bool = False
    """A peak after the run costs nothing, so that no plan prepares for it."""

    @cached_property
    def periods(self) -> dict[str, Periods]:
        months = self.calendar.get(MONTH, np.zeros(length(self.calendar)))
        return {
            name: Periods(months // x, self.run_steps, self.step_h) for name, x in PERIOD_DIVISORS.items()
        }

    @cached_property
    def signals(self) -> Series:
        steps = length(self.calendar)
        days = self.calendar.get(CLOCK, self.step_h * np.arange(steps, dtype=float)) // 24
        are_open = {f"days of {name}": self.calendar[name] > 0 for name in self._windows}
        are_open["days"] = np.ones(steps, bool)
        signals: Series = {}
        for period, periods in self.periods.items():
            own = {"billed_h": periods.billed_h.copy(), "goes_on": periods.goes_on.copy()}
            own |= {key: periods.count_days(days, is_open) for key, is_open in are_open.items()}
            signals |= {billing_name(period, key): values for key, values in own.items()}
        if self.ends_with_run:
            for name, values in unbilled(max(steps - self.run_steps, 0), self.step_h).items():
                signals[name][self.run_steps :] = values
        return signals

    @property
    def _windows(self) -> list[str]:
        return [name for name in self.calendar if name.startswith(f"{WindowWeight.kind}_")]

    def highest(self, period: str, first: int, values: Array) -> Array:
        """For values from the step `first` on, the highest of those in the same period."""
        goes_on = self.signals[billing_name(period, "goes_on")][first + 1 : first + len(values)]
        parts = np.split(values, np.flatnonzero(goes_on == 0) + 1)
        return np.concatenate([np.full(len(part), part.max()) for part in parts])

    def coarser(self, factor: int) -> "Billing":
        """The same calendar in steps that are `factor` times as long."""
        signals = {name: values[::factor] for name, values in self.calendar.items()}
        firsts = np.arange(0, length(self.calendar), factor)
        signals |= {name: np.maximum.reduceat(self.calendar[name], firsts) for name in self._windows}
        run_steps = -(-self.run_steps // factor)
        return Billing(signals, run_steps, factor * self.step_h, self.ends_with_run)
