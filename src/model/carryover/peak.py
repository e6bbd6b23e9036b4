"""The peak charge, as a plan over part of a month has to see it."""

from dataclasses import dataclass

import numpy as np

from model.plant.assembly import Plant
from model.signals import Array, Series, window
from model.simulation.billing import Billing
from model.units.base import clip


@dataclass
class PeakCharge:
    """The peak charge on a plan: a rise is paid for each hour of its month before, in and after it."""

    plant: Plant
    billing: Billing

    @property
    def _place(self) -> int:
        return list(self.plant.states).index(str(self.plant.peak_name))

    def signals(self, first: int, steps: int, expected_kw: Array | None = None) -> Series:
        """The series that price the hours before a plan and in it. Shaving below `expected_kw` is no use."""
        if not self.plant.peak_name:
            return {}
        expected = {} if expected_kw is None else {"expected_peak_kw": expected_kw}
        return window(self.billing.signals, first, steps) | expected

    def with_hours_left(self, end_prices: Array, end: int) -> Array:
        """The end prices of a plan that ends before the step `end`, with the rest of that month paid for."""
        if self.plant.grid and self.plant.peak_name:
            end_prices = end_prices.copy()
            end_prices[self._place] = self.plant.grid.peak_eur_kw_h * self.billing.hours_left[end - 1]
        return end_prices

    def raised_to(self, start: Array, expected_kw: Array) -> Array:
        """A start whose peak is at least the one that is expected, since that is as good as paid."""
        if self.plant.peak_name:
            start = start.copy()
            highest_kw = self.plant.states[self.plant.peak_name].upper
            start[self._place] = clip(start[self._place], expected_kw[0], highest_kw)
        return start

    def signals_of_a_sample(self, first: int, steps: int) -> Series:
        """The series for a plan that stands for the rest of its month, as an anchor does.

        A higher peak gains on all the days that are left, and the plan sees only a share of those gains. So
        it pays that share of the month's charge.
        """
        if not self.plant.peak_name:
            return {}
        signals = self.signals(first, steps)
        step_h = self.plant.step_h
        in_month = np.cumsum(np.append(0, signals["month_goes_on"][1:] == 0)) == 0
        share = min(in_month.sum() * step_h / (self.billing.hours_left[first] + step_h), 1)
        return signals | {"billed_h": signals["billed_h"] - (1 - share) * signals["billed_h"][0] * in_month}

    def expected_kw(self, first: int, carried: Array) -> Array:
        """For each row of a plan's carried values, the highest peak that the plan has in that month."""
        if not self.plant.peak_name:
            return np.zeros(len(carried))
        peaks_kw = self.billing.highest_of_month(first, carried[1:, self._place])
        return np.append(peaks_kw, peaks_kw[-1])
