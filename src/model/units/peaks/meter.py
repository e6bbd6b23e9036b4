"""One peak charge, with what controllers and the yardstick ask it."""

import numpy as np

from model.signals import Array, Series
from model.units.base import View
from model.units.peaks.equations import MeterEquations


class Meter(MeterEquations):
    def interval_means_kw(self, v: View) -> Array:
        """For arrays that hold a plan: in each step, the mean of its interval."""
        taken_kw = np.maximum(self._in_window_kw(v), 0)
        if not self._has_intervals:
            return np.asarray(taken_kw)
        intervals = np.cumsum(self._get(v, "same_interval") == 0)
        return np.asarray(self._get(v, "interval_share") * np.bincount(intervals, taken_kw)[intervals])

    def paid_kw(self, v: View, expected_kw: float) -> float:
        """The highest peak that costs no more than is paid or expected."""
        return float(self.top_of_tier_kw(max(expected_kw, self._filled(v, self._kept(v, "kw")))))

    def free_kw(self, v: View, expected_kw: float) -> float:
        """What all further days may reach, and stay within that."""
        sums_kw = [0.0, *(rank * self._kept(v, self._mean(rank)) for rank in self._ranks)]
        days = round(self.tariff.days / self._filled(v, 1.0))
        total_kw = days * self.paid_kw(v, expected_kw)
        return float(min((total_kw - sums_kw[rank]) / (days - rank) for rank in range(days)))

    def end_prices(self, signals: Series, hours_left: float) -> dict[str, float]:
        """What its states cost for the rest of the period, after the one step of these signals."""
        share = float(np.mean(hours_left / self._period_h(signals)))
        if self.tariff.tiers:
            return self._named({f"above{n}": share * eur for n, eur in self._tier_steps_eur.items()})
        fill = float(np.mean(self.tariff.days / self._counted_days(signals)))
        return {self.peak: share * fill * self.tariff.usual_eur_kw}
