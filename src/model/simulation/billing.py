"""The calendar of the peak charge: each month pays for its own peak, for the hours that the run covers."""

import numpy as np

from model.signals import MONTH, Array, Series, length


def unbilled(steps: int, step_h: float) -> Series:
    """The signals of steps that pay for no peak: each is a month of its own, and its hours add up to none."""
    return {"billed_h": np.full(steps, -step_h), "month_goes_on": np.zeros(steps)}


class Billing:
    def __init__(
        self, signals: Series, run_steps: int, step_h: float, *, ends_with_run: bool = False
    ) -> None:
        """The calendar of a run. Without the signal `month`, the whole run is one month.

        With `ends_with_run`, a peak after the run costs nothing, so that no plan prepares for it.
        """
        months = signals.get(MONTH, np.zeros(length(signals)))
        self._months = months
        self._step_h = step_h
        self._ends_with_run = ends_with_run
        goes_on = np.diff(months, prepend=months[0]) == 0
        steps = np.arange(len(months))
        edges = np.concatenate([[0], np.flatnonzero(~goes_on), [len(months)]])
        month = np.cumsum(~goes_on)
        self.signals: Series = {"billed_h": step_h * (steps - edges[month]), "month_goes_on": 1.0 * goes_on}
        """For each step: the hours of its month that lie before it, and 0 where a month begins."""
        if ends_with_run:
            for name, values in unbilled(len(steps[run_steps:]), step_h).items():
                self.signals[name][run_steps:] = values
        self.hours_left = step_h * np.maximum(np.minimum(edges[month + 1], run_steps) - steps - 1, 0)
        """For each step, the hours of its month that the run covers after it."""
        self.month_edges: list[int] = [*edges[edges < run_steps].tolist(), run_steps]
        """The first step of each month of the run, and the run's end."""

    def coarser(self, factor: int) -> "Billing":
        """The same calendar in steps that are `factor` times as long."""
        run_steps = -(-self.month_edges[-1] // factor)
        months = {MONTH: self._months[::factor]}
        return Billing(months, run_steps, factor * self._step_h, ends_with_run=self._ends_with_run)

    def highest_of_month(self, first: int, values: Array) -> Array:
        """For values from the step `first` on, the highest of those in the same month."""
        goes_on = self.signals["month_goes_on"][first + 1 : first + len(values)]
        parts = np.split(values, np.flatnonzero(goes_on == 0) + 1)
        return np.concatenate([np.full(len(part), part.max()) for part in parts])
