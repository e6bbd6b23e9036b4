"""What one peak charge adds to the grid connection: its states, inputs and series."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.signals import Expr, Series
from model.units.base import Input, State, View, clip
from model.units.peaks.tariff import Peak, WindowWeight
from model.units.timetables.base import Timetable
from model.units.timetables.marks import DayBegins, IntervalBegins, IntervalHours, PeriodHours

USUAL_PERIOD_H = {"month": 30 * 24, "year": 365 * 24}
LONGEST_PERIOD_H = {"month": 31 * 24, "year": 366 * 24}
# A plan may overload the connection by as much again as its rating.
OVERLOAD_FACTOR = 2
# A plan stays below so many times the last threshold. A wider tier would drown in the solver's tolerance.
OPEN_TIER_FACTOR = 1000
# A peak is in a tier if it passes the threshold by at most this share, which is the solver's tolerance.
TIER_TOLERANCE = 1e-5


def billing_name(period: str, key: str) -> str:
    """The name of one of the signals that `Billing` gives."""
    return f"{period} {key}"


@dataclass(frozen=True)
class MeterParts:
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
    def reached(self) -> str:
        """The name of the signal for a peak whose tier is the highest that a plan may choose."""
        return f"reached {self.stem}"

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
    def dearest_eur_kw(self) -> float:
        """What one more kW of its peak costs in the longest period. For tiers, at the dearest threshold."""
        eur_kw = max(map(self.tariff.eur_kw_above, [0, *self._thresholds_kw]))
        return eur_kw * LONGEST_PERIOD_H[self.tariff.period] / USUAL_PERIOD_H[self.tariff.period]

    @cached_property
    def open_days(self) -> str:
        """The name of the signal for the number of days in a period of the run on which it counts."""
        return billing_name(self.tariff.period, f"days of {self._window.name}" if self._window else "days")

    @cached_property
    def _window(self) -> WindowWeight | None:
        return None if self.tariff.window == 1 else WindowWeight(self.tariff.window)

    @cached_property
    def _intervals(self) -> tuple[IntervalBegins, IntervalHours]:
        minutes = self.tariff.interval_minutes or 0
        return IntervalBegins(minutes), IntervalHours(minutes)

    @cached_property
    def _ranks(self) -> range:
        return range(1, self.tariff.days + 1)

    @cached_property
    def _has_intervals(self) -> bool:
        """Whether it takes the mean of several steps."""
        return (self.tariff.interval_minutes or 0) > round(60 * self.step_h)

    @cached_property
    def _thresholds_kw(self) -> list[float]:
        """The top of each tier. That of the last is what a plan can reach."""
        if (tiers := self.tariff.tiers) is None:
            return []
        if not (lower_kw := tiers.thresholds_kw):
            return [self.rating_kw]
        last_kw = lower_kw[-1]
        return [*lower_kw, clip(self.rating_kw, OVERLOAD_FACTOR * last_kw, OPEN_TIER_FACTOR * last_kw)]

    @cached_property
    def _tier_steps_eur(self) -> dict[int, float]:
        """What it adds to be above each threshold, by its number from 1."""
        return dict(enumerate(self.tariff.tiers.steps_eur, 1)) if self.tariff.tiers else {}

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

    def states(self) -> list[State]:
        keys = [*map(self._mean, self._ranks), *(f"before{rank}_kw" for rank in self._ranks[:-1])]
        keys += ["so_far_kw"] * self._has_intervals
        highest = dict.fromkeys(keys, OVERLOAD_FACTOR * self.rating_kw)
        highest |= {f"above{number}": 1 for number in self._tier_steps_eur}
        return [
            State(n, 0, most, math.inf, discrete=True, initial=0) for n, most in self._named(highest).items()
        ]

    def inputs(self) -> list[Input]:
        keys = [*map(self._rise, self._ranks), *["taken_kw"] * self._has_intervals]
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
        if self._has_intervals:
            found += self._intervals
        if self._window:
            found.append(self._window)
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
        # The top of a tier can lie beyond all that the connection carries.
        expected_kw = np.minimum(signals.get(self.expected, 0.0), OVERLOAD_FACTOR * self.rating_kw)
        own |= {f"expected{rank}_kw": expected_kw * (rank <= days) for rank in self._ranks}
        if tariff.days > 1:
            day_begins = signals[DayBegins().name] > 0
            own |= {"fill": fill, "same_day": goes_on * ~day_begins, "next_day": goes_on * day_begins}
        if self._has_intervals:
            begins, interval_h = (signals[timetable.name] for timetable in self._intervals)
            own |= {"same_interval": 1.0 * (begins == 0), "interval_share": self.step_h / interval_h}
        if self._window:
            own["counts"] = signals[self._window.name]
        if self.is_chained:
            may_rise = np.maximum(1 - goes_on, np.arange(len(period_h)) == 0)
        if tariff.days > 1:
            own["most_rise_kw"] = OVERLOAD_FACTOR * self.rating_kw * np.maximum(may_rise, day_begins)
        if tariff.tiers:
            top_kw = signals.get(self.reached, math.inf)
            own |= {
                f"may_rise{n}": may_rise * (top_kw > (1 + TIER_TOLERANCE) * self._thresholds_kw[n - 1])
                for n in self._tier_steps_eur
            }
            held_kw = signals.get(self.held, math.inf)
            own |= {f"barred{n}": 1.0 * (held_kw <= self._thresholds_kw[n - 1]) for n in self._tier_steps_eur}
            if self._can_squeeze:
                eur_kw = np.array(
                    [tariff.eur_kw_above(kw) or tariff.usual_eur_kw for kw in self._thresholds_kw]
                )
                own["next_tier_eur_kw"] = eur_kw[np.searchsorted(self._thresholds_kw[:-1], held_kw)]
            own["reserved_kw"] = signals.get(self.reserved, 0.0)
            own["billed_before"] = own["billed"] * goes_on
        else:
            own["kept_share"] = own["share"] * goes_on
        return self._named(own)

    def _period_h(self, signals: Series) -> Expr:
        return self.fixed_period_h or signals[PeriodHours(self.tariff.period).name]

    def _counted_days(self, signals: Series) -> Expr:
        days = self.tariff.days
        return np.minimum(signals.get(self.open_days, days), days) if days > 1 else 1
