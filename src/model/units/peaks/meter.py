"""The equations of one peak charge, which are part of the grid connection's.

With M[j] the mean of the period's j highest daily peaks so far, and B[j] the same before today:

    j * M[j] >= (j - 1) * B[j - 1] + what the meter counts in this step

M[days] is the peak. Each step pays its share of the charge so far, and a rise is also paid for the steps
before it. A tier is a binary for each threshold that the peak is above.

A rise costs the same whenever it comes. So a plan chooses a tier only in its first step and when a period
begins, and raises the means only then or when a day begins. That spares the solver a search among equals.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from model.signals import Array, Expr, Series
from model.units.base import Row, View
from model.units.peaks.parts import TIER_TOLERANCE, MeterParts

# To make later days stay this share lower counts as much as a tier.
SQUEEZE_SHARE = 0.1
# An inverter's meter and the one that bills may differ by this share, as two of class 1 do.
TIER_MARGIN_SHARE = 0.01


class Meter(MeterParts):
    def counts(self, v: View) -> Expr:
        """The share of the import that it counts: 0 outside its window."""
        return self._get(v, "counts") if self._window else 1

    def top_of_tier_kw(self, peak_kw: Expr) -> Expr:
        """The highest peak that costs what this one does."""
        if not (thresholds_kw := self._thresholds_kw):
            return peak_kw
        tiers = np.searchsorted(thresholds_kw[:-1], peak_kw / (1 + TIER_TOLERANCE))
        return np.array(thresholds_kw)[tiers]

    def _filled(self, v: View, peak_kw: Expr) -> Expr:
        return self._get(v, "fill") * peak_kw if self.tariff.days > 1 else peak_kw

    def _kept(self, v: View, key: str) -> Expr:
        return self._get(v, "goes_on") * self._get(v, key)

    def _before_today(self, v: View, rank: int) -> Expr:
        same_day = self._get(v, "same_day") * self._get(v, f"before{rank}_kw")
        return same_day + self._get(v, "next_day") * self._get(v, self._mean(rank))

    def _so_far_kw(self, v: View, taken_kw: Expr) -> Expr:
        before_kw = self._get(v, "same_interval") * self._get(v, "so_far_kw")
        return before_kw + self._get(v, "interval_share") * taken_kw

    def _in_window_kw(self, v: View) -> Expr:
        return self.counts(v) * v.import_kw

    def next_states(self, v: View) -> dict[str, Expr]:
        after = {
            self._mean(n): self._kept(v, self._mean(n)) + self._get(v, self._rise(n)) for n in self._ranks
        }
        after |= {f"before{rank}_kw": self._before_today(v, rank) for rank in self._ranks[:-1]}
        after |= {f"above{number}": self._get(v, f"over{number}") for number in self._tier_steps_eur}
        if self._has_intervals:
            after["so_far_kw"] = self._so_far_kw(v, self._get(v, "taken_kw"))
        return self._named(after)

    def rate_eur(self, v: View) -> Expr:
        """The step's share of the charge, at the level that it ends with."""
        share = self._get(v, "share")
        if tiers := self.tariff.tiers:
            steps_eur = (eur * self._get(v, f"over{number}") for number, eur in self._tier_steps_eur.items())
            return share * (tiers.eur[0] + sum(steps_eur))
        return self.tariff.usual_eur_kw * (
            self._get(v, "kept_share") * self._get(v, "kw") + share * self._get(v, "rise_kw")
        )

    def cost_eur(self, v: View) -> Expr:
        billed = self._get(v, "billed")
        if not self.tariff.tiers:
            return self.rate_eur(v) + self.tariff.usual_eur_kw * billed * self._get(v, "rise_kw")
        return self.rate_eur(v) + sum(
            eur
            * (billed * self._get(v, f"over{n}") - self._get(v, "billed_before") * self._get(v, f"above{n}"))
            for n, eur in self._tier_steps_eur.items()
        )

    def notional_cost_eur(self, v: View) -> Expr:
        """What holds a short plan in its tier: each hour in a higher one counts as that tier's whole charge.

        A day above the expected level need not take it there, if later days stay below that level.
        """
        steps_eur = self._tier_steps_eur.items()
        eur_h = sum(eur * self._get(v, f"barred{n}") * self._get(v, f"over{n}") for n, eur in steps_eur)
        if self._can_squeeze:
            eur_h += self._get(v, "next_tier_eur_kw") / SQUEEZE_SHARE * self._get(v, "squeeze_kw")
        return self.step_h * eur_h

    def covering_rows(self, v: View, after: View, margin_kw: Expr = 0.0) -> Iterator[Row]:
        counted_kw = self._get(after, "so_far_kw") if self._has_intervals else self._in_window_kw(v)
        for rank in self._ranks:
            others_kw = (rank - 1) * self._get(after, f"before{rank - 1}_kw") if rank > 1 else 0.0
            body = counted_kw + margin_kw + others_kw - rank * self._get(after, self._mean(rank))
            yield Row(body, upper=0, give=self.rating_kw, name=f"{self.stem} covers the import")

    def rows(self, v: View, after: View) -> Iterator[Row]:
        yield from self.covering_rows(v, after)
        sums_kw = [0.0, *(rank * self._get(after, self._mean(rank)) for rank in self._ranks)]
        # In a higher tier than expected, the other days will use that too. Today must leave them room.
        squeeze_kw = self._get(v, "squeeze_kw") - self._unexpected_kw(v) if self._can_squeeze else 0.0
        for rank in self._ranks:
            body = sums_kw[rank] - sums_kw[rank - 1] + squeeze_kw - self._get(v, f"expected{rank}_kw")
            yield Row(body, lower=0, name=f"expected {self.stem}")
            if self.tariff.days > 1:
                rise_kw = self._get(v, self._rise(rank))
                yield Row(
                    rise_kw - self._get(v, "most_rise_kw"), upper=0, name=f"{self.stem} rises once a day"
                )
        if self._has_intervals:
            body = self._in_window_kw(v) - self._get(v, "taken_kw")
            yield Row(body, upper=0, give=self.rating_kw, name=f"{self.stem} counts the import")
        if self._tier_steps_eur:
            yield from self._tier_rows(v, after)

    def _unexpected_kw(self, v: View) -> Expr:
        widths_kw = enumerate(np.diff(self._thresholds_kw).tolist(), 1)
        return sum(kw * self._get(v, f"barred{n}") * self._get(v, f"over{n}") for n, kw in widths_kw)

    def _tier_rows(self, v: View, after: View) -> Iterator[Row]:
        overs = [self._get(v, f"over{number}") for number in self._tier_steps_eur]
        widths_kw = np.diff(self._thresholds_kw).tolist()
        room_kw = sum(width_kw * over for width_kw, over in zip(widths_kw, overs, strict=True))
        body = self._filled(v, self._get(after, "kw")) + self._get(v, "reserved_kw") - room_kw
        yield Row(body, upper=self._thresholds_kw[0], give=self.rating_kw, name=f"tier of {self.stem}")
        for lower, higher in pairwise(overs):
            yield Row(higher - lower, upper=0, name=f"order of the tiers of {self.stem}")
        for number, over in enumerate(overs, 1):
            rise = over - self._kept(v, f"above{number}")
            yield Row(rise, lower=0, name=f"{self.stem} stays in its tier")
            body = rise - self._get(v, f"may_rise{number}")
            yield Row(body, upper=0, name=f"a plan chooses the tier of {self.stem} once")

    def round_binaries(self, v: View, threshold: float) -> dict[str, Array]:
        return self._named({f"over{n}": self._get(v, f"over{n}") > threshold for n in self._tier_steps_eur})

    def metered(self, v: View) -> dict[str, float]:
        """Its inputs, as they follow from the import."""
        counted_kw = max(self._in_window_kw(v), 0.0)
        own = {"squeeze_kw": 0.0} if self._can_squeeze else {}
        if self._has_intervals:
            own["taken_kw"] = counted_kw
            counted_kw = self._so_far_kw(v, counted_kw)
        for rank in self._ranks:
            others_kw = (rank - 1) * self._before_today(v, rank - 1) if rank > 1 else 0.0
            own[self._rise(rank)] = max(
                (counted_kw + others_kw) / rank - self._kept(v, self._mean(rank)), 0.0
            )
        if self._tier_steps_eur:
            peak_kw = self._filled(v, self._kept(v, "kw") + own["rise_kw"])
            # A peak that is left a hair above its tier would force the next plan into a higher one.
            if 0 < (hair_kw := peak_kw - self.top_of_tier_kw(peak_kw)) <= TIER_TOLERANCE * peak_kw:
                own["rise_kw"] -= hair_kw / self._filled(v, 1.0)
            for number in self._tier_steps_eur:
                own[f"over{number}"] = float(peak_kw > (1 + TIER_TOLERANCE) * self._thresholds_kw[number - 1])
        return self._named(own)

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

    def free_kw(self, v: View, expected_kw: float, margin_share: float = 0) -> float:
        """What all further days may reach, and stay within that. Under tiers, with a margin."""
        sums_kw = [0.0, *(rank * self._kept(v, self._mean(rank)) for rank in self._ranks)]
        days = round(self.tariff.days / self._filled(v, 1.0))
        total_kw = days * self.paid_kw(v, expected_kw) * (1 - margin_share * bool(self._thresholds_kw))
        return float(min((total_kw - sums_kw[rank]) / (days - rank) for rank in range(days)))

    def end_prices(self, signals: Series, hours_left: float) -> dict[str, float]:
        """What its states cost for the rest of the period, after the one step of these signals."""
        share = float(np.mean(hours_left / self._period_h(signals)))
        if self.tariff.tiers:
            return self._named({f"above{n}": share * eur for n, eur in self._tier_steps_eur.items()})
        fill = float(np.mean(self.tariff.days / self._counted_days(signals)))
        return {self.peak: share * fill * self.tariff.usual_eur_kw}
