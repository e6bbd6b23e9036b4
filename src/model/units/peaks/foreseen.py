"""The peaks that perfect foresight will have, which each window of the yardstick may then use for free."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from model.signals import CLOCK, Array, Series
from model.units.peaks.charge import PeakCharge


@dataclass
class ForeseenPeaks:
    charge: PeakCharge
    levels_kw: Array
    """For each step and charge, what any day may reach: the lowest of the daily peaks that count."""
    excesses_kw: Array
    """In each day's first step, what the day adds to the mean by being above that level."""

    @classmethod
    def of_highest(cls, charge: PeakCharge, peaks_kw: Array) -> Self:
        return cls(charge, peaks_kw, np.zeros_like(peaks_kw))

    @classmethod
    def of_plan(cls, charge: PeakCharge, counted_kw: Array, steps: int) -> Self:
        """From what each meter counts in each step of the run. The result has `steps` rows."""
        billing = charge.billing
        peaks = cls.of_highest(charge, np.zeros((steps, counted_kw.shape[1])))
        days = (
            billing.calendar.get(CLOCK, charge.plant.step_h * np.arange(len(counted_kw), dtype=float)) // 24
        )
        for column, meter in enumerate(charge.plant.peaks.values()):
            for first, end in pairwise(billing.periods[meter.tariff.period].edges):
                firsts = np.unique(days[first:end], return_index=True)[1]
                daily_kw = np.maximum.reduceat(counted_kw[first:end, column], firsts)
                counted_days = min(int(billing.signals[meter.open_days][first]), meter.tariff.days)
                counting_kw = np.sort(daily_kw)[-counted_days:]
                peaks.levels_kw[first:end, column] = counting_kw[0]
                peaks.excesses_kw[first + firsts, column] = (
                    np.maximum(daily_kw - counting_kw[0], 0) / counted_days
                )
        return peaks

    def signals(self, first: int, steps: int) -> Series:
        """The peak charges' signals for one window."""
        signals = self.charge.signals(first, steps)
        end = first + steps
        for column, meter in enumerate(self.charge.plant.peaks.values()):
            signals[meter.expected] = self.levels_kw[first:end, column]
            signals[meter.reserved] = reserved_kw = np.zeros(steps)
            # What the days after the window will add to the mean of its last period.
            for begins, ends in pairwise(self.charge.billing.periods[meter.tariff.period].edges):
                if begins < end < ends:
                    reserved_kw[max(begins - first, 0) :] = self.excesses_kw[end:ends, column].sum()
        return signals

    def reached(self, steps: int) -> Series:
        """The signals that keep a plan of so many steps out of the tiers that the run does not reach.

        A relaxed plan would take a sliver of a wide tier, and so find its peaks nearly free.
        """
        signals = {}
        for column, meter in enumerate(self.charge.plant.peaks.values()):
            signals[meter.reached] = peaks_kw = np.full(steps, np.inf)
            for first, end in pairwise(self.charge.billing.periods[meter.tariff.period].edges):
                peaks_kw[first:end] = (
                    self.levels_kw[first, column] + self.excesses_kw[first:end, column].sum()
                )
        return signals
