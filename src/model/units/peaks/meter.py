"""The equations of one peak charge, which are part of the grid connection's.

With M[j] the mean of the period's j highest daily peaks so far, and B[j] the same before today:

    j * M[j] >= (j - 1) * B[j - 1] + what the meter counts in this step

M[days] is the peak. Each step pays its share of the charge so far, and a rise is also paid for the steps
before it. A tier is a binary for each threshold that the peak is above.

A rise costs the same whenever it comes. So a plan chooses a tier only in its first step and when a period
begins, and raises the means only then or when a day begins. That spares the solver a search among equals.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from model.signals import Array, Expr, Series
from model.units.base import UNLIMITED_KW, Input, Row, State, View
from model.units.peaks.tariff import Peak
from model.units.timetables.base import Timetable
from model.units.timetables.marks import DayBegins, IntervalBegins, PeriodHours
from model.units.varying import is_on

USUAL_PERIOD_H = {"month": 30 * 24, "year": 365 * 24}
LONGEST_PERIOD_H = {"month": 31 * 24, "year": 366 * 24}
# A plan may overload the connection by as much again as its rating.
OVERLOAD_FACTOR = 2
# A peak is in a tier if it passes the threshold by at most this share, which is the solver's tolerance.
TIER_TOLERANCE = 1e-5
# Where only data limit the import, a plan stays below so many times the last threshold.
OPEN_TIER_FACTOR = 10
# To make later days stay this share lower counts as much as a tier.
SQUEEZE_SHARE = 0.1


def billing_name(period: str, key: str) -> str:
    """The name of one of the signals that `Billing` gives."""
    return f"{period} {key}"


@dataclass(frozen=True)
class Meter:
    stem: str
    """What the names of its states, inputs and series begin with."""
    tariff: Peak
    step_h: float
    rating_kw: float
    fixed_period_h: float | None = None
    """If the charge is for so many hours, and not for the calendar's period."""

    @property
    def peak(self) -> str:
        """The name of the state that is its peak."""
        return f"{self.stem}_kw"

    @property
    def expected(self) -> str:
        """The name of the signal for the level that other days will reach anyway."""
        return f"expected {self.stem}"

    @property
    def held(self) -> str:
        """The name of the signal for the top of the tier that a plan is to stay in."""
        return f"held {self.stem}"

    @property
    def reserved(self) -> str:
        """The name of the signal for what days beyond a plan will add to the mean, above that level."""
        return f"reserved {self.stem}"

    @property
    def usual_eur_kw_h(self) -> float:
        return self.tariff.usual_eur_kw / USUAL_PERIOD_H[self.tariff.period]

    @property
    def is_chained(self) -> bool:
        """Whether it has states that stay level for long, which slow down the simplex method."""
        return self.tariff.days > 1 or self.tariff.tiers is not None

    @property
    def cheapest_step_eur_kw(self) -> float:
        """The least that a higher tier adds, for each kW of the threshold below it."""
        steps = zip(self._tier_steps_eur.values(), self._thresholds_kw, strict=False)
        return min((eur / threshold_kw for eur, threshold_kw in steps if eur), default=0.0)

    @property
    def dearest_eur_kw(self) -> float:
        """What one more kW of its peak costs in the longest period. For tiers, on average."""
        return self.usual_eur_kw_h * LONGEST_PERIOD_H[self.tariff.period]

    @cached_property
    def _has_window(self) -> bool:
        return self.tariff.window != 1

    @cached_property
    def _ranks(self) -> range:
        return range(1, self.tariff.days + 1)

    @cached_property
    def _interval_share(self) -> float:
        """The part of an interval that a step is."""
        return min(60 * self.step_h / (self.tariff.interval_minutes or 1), 1)

    @cached_property
    def _thresholds_kw(self) -> list[float]:
        """The top of each tier. That of the last is what a plan can reach."""
        if (tiers := self.tariff.tiers) is None:
            return []
        *lower_kw, last_kw = tiers.up_to_kw
        reach_kw = self.rating_kw if self.rating_kw < UNLIMITED_KW else OPEN_TIER_FACTOR * last_kw
        return [*lower_kw, max(last_kw, reach_kw)]

    @cached_property
    def _tier_steps_eur(self) -> dict[int, float]:
        """What it adds to be above each threshold, by its number from 1."""
        fees_eur = self.tariff.tiers.eur if self.tariff.tiers else ()
        return {number: later - earlier for number, (earlier, later) in enumerate(pairwise(fees_eur), 1)}

    @cached_property
    def _can_squeeze(self) -> bool:
        return bool(self._tier_steps_eur) and self.tariff.days > 1

    def _mean(self, rank: int) -> str:
        return "kw" if rank == self.tariff.days else f"top{rank}_kw"

    def _rise(self, rank: int) -> str:
        return "rise_kw" if rank == self.tariff.days else f"rise{rank}_kw"

    def _get(self, v: View, key: str) -> Expr:
        return getattr(v, f"{self.stem}_{key}")

    def _named(self, by_key: dict[str, Expr]) -> dict[str, Expr]:
        return {f"{self.stem}_{key}": value for key, value in by_key.items()}

    # What it has.

    def states(self) -> list[State]:
        keys = [*map(self._mean, self._ranks), *(f"before{rank}_kw" for rank in self._ranks[:-1])]
        keys += ["so_far_kw"] * (self._interval_share < 1)
        highest = dict.fromkeys(keys, OVERLOAD_FACTOR * self.rating_kw)
        highest |= {f"above{number}": 1 for number in self._tier_steps_eur}
        return [
            State(n, 0, most, math.inf, discrete=True, initial=0) for n, most in self._named(highest).items()
        ]

    def inputs(self) -> list[Input]:
        keys = [*map(self._rise, self._ranks), *["taken_kw"] * (self._interval_share < 1)]
        keys += ["squeeze_kw"] * self._can_squeeze
        flows = (Input(f"{self.stem}_{k}", 0, OVERLOAD_FACTOR * self.rating_kw, recorded=False) for k in keys)
        tiers = (
            Input(f"{self.stem}_over{n}", 0, 1, binary=True, recorded=False) for n in self._tier_steps_eur
        )
        return [*flows, *tiers]

    def timetables(self) -> list[Timetable]:
        found: list[Timetable] = [] if self.fixed_period_h else [PeriodHours(self.tariff.period)]
        if self.tariff.days > 1:
            found.append(DayBegins())
        if self._interval_share < 1:
            found.append(IntervalBegins(int(self.tariff.interval_minutes or 0)))
        return found

    def series(self, signals: Series) -> Series:
        """Its calendar, from `Billing`. Without that, an orbit has one peak."""
        tariff = self.tariff
        goes_on = signals.get(billing_name(tariff.period, "goes_on"), 1.0)
        billed_h = signals.get(billing_name(tariff.period, "billed_h"), 0.0)
        period_h = self._period_h(signals)
        days = self._counted_days(signals)
        # Over fewer days than the tariff counts, the missing ones would pull the mean down.
        fill = tariff.days / days
        price = 1.0 if tariff.tiers else fill
        own = {
            "goes_on": goes_on,
            "share": price * self.step_h / period_h,
            "billed": price * billed_h / period_h,
        }
        own |= {
            f"expected{rank}_kw": signals.get(self.expected, 0.0) * (rank <= days) for rank in self._ranks
        }
        if tariff.days > 1:
            day_begins = signals[DayBegins().name] > 0
            own |= {"fill": fill, "same_day": goes_on * ~day_begins, "next_day": goes_on * day_begins}
        if self._interval_share < 1:
            own["same_interval"] = 1.0 * (
                signals[IntervalBegins(int(tariff.interval_minutes or 0)).name] == 0
            )
        if self._has_window:
            own["counts"] = 1.0 * is_on(tariff.window, signals)
        if self.is_chained:
            may_rise = np.maximum(1 - goes_on, np.arange(len(period_h)) == 0)
        if tariff.days > 1:
            own["most_rise_kw"] = OVERLOAD_FACTOR * self.rating_kw * np.maximum(may_rise, day_begins)
        if tariff.tiers:
            own["may_rise"] = may_rise
            held_kw = signals.get(self.held, math.inf)
            own |= {f"barred{n}": 1.0 * (held_kw <= self._thresholds_kw[n - 1]) for n in self._tier_steps_eur}
            own["reserved_kw"] = signals.get(self.reserved, 0.0)
            own["billed_before"] = own["billed"] * goes_on
        else:
            own["kept_share"] = own["share"] * goes_on
        return self._named(own)

    def _period_h(self, signals: Series) -> Expr:
        return self.fixed_period_h or signals[PeriodHours(self.tariff.period).name]

    def _counted_days(self, signals: Series) -> Expr:
        days = self.tariff.days
        return (
            np.minimum(signals.get(billing_name(self.tariff.period, "days"), days), days) if days > 1 else 1
        )

    # Its equations.

    def _filled(self, v: View, peak_kw: Expr) -> Expr:
        return self._get(v, "fill") * peak_kw if self.tariff.days > 1 else peak_kw

    def _kept(self, v: View, key: str) -> Expr:
        return self._get(v, "goes_on") * self._get(v, key)

    def _before_today(self, v: View, rank: int) -> Expr:
        same_day = self._get(v, "same_day") * self._get(v, f"before{rank}_kw")
        return same_day + self._get(v, "next_day") * self._get(v, self._mean(rank))

    def _so_far_kw(self, v: View, taken_kw: Expr) -> Expr:
        return self._get(v, "same_interval") * self._get(v, "so_far_kw") + self._interval_share * taken_kw

    def _in_window_kw(self, v: View) -> Expr:
        return self.counts(v) * v.import_kw

    def next_states(self, v: View) -> dict[str, Expr]:
        after = {
            self._mean(n): self._kept(v, self._mean(n)) + self._get(v, self._rise(n)) for n in self._ranks
        }
        after |= {f"before{rank}_kw": self._before_today(v, rank) for rank in self._ranks[:-1]}
        after |= {f"above{number}": self._get(v, f"over{number}") for number in self._tier_steps_eur}
        if self._interval_share < 1:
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
            eur_h += self.cheapest_step_eur_kw / SQUEEZE_SHARE * self._get(v, "squeeze_kw")
        return self.step_h * eur_h

    def covering_rows(self, v: View, after: View, margin_kw: Expr = 0.0) -> Iterator[Row]:
        counted_kw = self._get(after, "so_far_kw") if self._interval_share < 1 else self._in_window_kw(v)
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
        if self._interval_share < 1:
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
            yield Row(
                rise - self._get(v, "may_rise"), upper=0, name=f"a plan chooses the tier of {self.stem} once"
            )

    def round_binaries(self, v: View, threshold: float) -> dict[str, Array]:
        return self._named({f"over{n}": self._get(v, f"over{n}") > threshold for n in self._tier_steps_eur})

    def metered(self, v: View) -> dict[str, float]:
        """Its inputs, as they follow from the import."""
        counted_kw = max(self._in_window_kw(v), 0.0)
        own = {"squeeze_kw": 0.0} if self._can_squeeze else {}
        if self._interval_share < 1:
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

    # What a controller asks it.

    def counts(self, v: View) -> Expr:
        """1 in the steps of its window, and otherwise 0."""
        return self._get(v, "counts") if self._has_window else 1

    def interval_means_kw(self, v: View) -> Array:
        """For arrays that hold a plan: in each step, the mean of its interval."""
        taken_kw = np.maximum(self._in_window_kw(v), 0)
        if self._interval_share == 1:
            return np.asarray(taken_kw)
        intervals = np.cumsum(self._get(v, "same_interval") == 0)
        return np.asarray(self._interval_share * np.bincount(intervals, taken_kw)[intervals])

    def top_of_tier_kw(self, peak_kw: Expr) -> Expr:
        """The highest peak that costs what this one does."""
        if not (thresholds_kw := self._thresholds_kw):
            return peak_kw
        tiers = np.searchsorted(thresholds_kw[:-1], peak_kw / (1 + TIER_TOLERANCE))
        return np.array(thresholds_kw)[tiers]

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
