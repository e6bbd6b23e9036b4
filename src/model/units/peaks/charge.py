"""The peak charges, as a plan over part of a period has to see them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from model.signals import Array, Series, window
from model.units.base import State, View, clip
from model.units.peaks.billing import Billing, Periods
from model.units.peaks.meter import TIER_MARGIN_SHARE, Meter
from model.units.peaks.parts import TIER_TOLERANCE, billing_name

# A higher tier can still be chosen tomorrow, but not taken back, and days that call for one tend to pass. So
# the days beyond a plan are trusted to gain only this share of what its own do.
TIER_TRUST = 0.5
TIER_PATIENCE_H = 24


class Metered(Protocol):
    """What the peak charges need of a plant."""

    step_h: float
    grid_name: str
    states: dict[str, State]
    peaks: dict[str, Meter]


@dataclass
class Draft:
    """The parts of a plan's problem that a charge for a longer period than the plan's has a say in."""

    step: int
    signals: Series
    start: Array
    end_prices: Array


@dataclass
class PeakCharge:
    """The peak charges on a plan: a rise is paid for each hour of its period before, in and after it.

    Expected peaks have a row for each step, and a column for each of `Plant.peaks`.
    """

    plant: Metered
    billing: Billing

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.plant.states)}

    def _periods(self, meter: Meter) -> Periods:
        return self.billing.periods[meter.tariff.period]

    def signals(self, first: int, steps: int) -> Series:
        """The series that price the hours before a plan and in it."""
        return window(self.billing.signals, first, steps) if self.plant.peaks else {}

    def amend(self, draft: Draft, expected_kw: Array, measured: Mapping[str, float]) -> None:
        """Has a short plan pay for a rise of its peaks above those that are expected in its steps."""
        if self.plant.peaks:
            draft.signals = draft.signals | self._expecting(draft.step, expected_kw, measured)
            draft.start = self._raised_to(draft.start, expected_kw)
            draft.end_prices = self.with_hours_left(draft.end_prices, draft.step + len(expected_kw))

    def _expecting(self, first: int, expected_kw: Array, start: Mapping[str, float]) -> Series:
        """The signals, with the levels below which shaving is no use, as the expected peaks get paid."""
        signals = self.signals(first, len(expected_kw))
        for meter, own_kw in zip(self.plant.peaks.values(), expected_kw.T, strict=True):
            top_kw = meter.top_of_tier_kw(own_kw)
            signals[meter.expected] = signals[meter.held] = top_kw
            if meter.is_chained:
                now = meter.series(window(self.billing.calendar | self.billing.signals, first, 1))
                values = {f"{self.plant.grid_name}_{key}": float(np.ravel(x)[0]) for key, x in now.items()}
                view = View(self.plant.grid_name, {**start, **values})
                is_now = self._is_in_first_period(meter, signals)
                signals[meter.expected] = np.where(is_now, meter.free_kw(view, own_kw[0]), top_kw)
                signals[meter.held] = np.where(is_now, meter.paid_kw(view, own_kw[0]), top_kw)
        return signals

    def import_limit_kw(
        self, values: Mapping[str, float], expected_kw: Array, planned_kw: float = 0
    ) -> float:
        """The most that a step can import without raising a peak beyond what is expected or planned."""
        limit_kw = math.inf
        view = View(self.plant.grid_name, values)
        for meter, own_kw in zip(self.plant.peaks.values(), expected_kw, strict=True):
            if weight := meter.counts(view):
                is_raised = weight * planned_kw > (1 + TIER_TOLERANCE) * meter.free_kw(view, own_kw)
                free_kw = meter.free_kw(view, own_kw, TIER_MARGIN_SHARE) / weight
                limit_kw = min(limit_kw, planned_kw if is_raised else free_kw)
        return limit_kw

    def _is_in_first_period(self, meter: Meter, signals: Series) -> np.ndarray:
        goes_on = signals[billing_name(meter.tariff.period, "goes_on")]
        return np.logical_and.accumulate(np.append(True, goes_on[1:] != 0))

    def with_hours_left(self, end_prices: Array, end: int) -> Array:
        """The end prices of a plan that ends before the step `end`, with the rest of each period paid for."""
        end_prices = end_prices.copy()
        for meter in self.plant.peaks.values():
            last = window(self.billing.calendar | self.billing.signals, end - 1, 1)
            for name, eur in meter.end_prices(last, self._periods(meter).hours_left[end - 1]).items():
                end_prices[self._places[f"{self.plant.grid_name}_{name}"]] = eur
        return end_prices

    def _raised_to(self, start: Array, expected_kw: Array) -> Array:
        """A start whose peaks are at least those that are expected, since those are as good as paid."""
        start = start.copy()
        for (name, meter), own_kw in zip(self.plant.peaks.items(), expected_kw[0], strict=True):
            if meter.tariff.days == 1:
                place = self._places[name]
                start[place] = clip(start[place], own_kw, self.plant.states[name].upper)
        return start

    def signals_of_a_sample(self, first: int, steps: int) -> Series:
        """The series for a plan that stands for the rest of its period, as an anchor does.

        A higher peak gains on all the days that are left, and the plan sees only a share of those gains. So
        it pays that share of the period's charge.
        """
        signals = self.signals(first, steps)
        step_h = self.plant.step_h
        for period, meter in {meter.tariff.period: meter for meter in self.plant.peaks.values()}.items():
            is_now = self._is_in_first_period(meter, signals)
            seen_h = is_now.sum() * step_h
            unseen_h = max(self._periods(meter).hours_left[first] + step_h - seen_h, 0)
            billed_h = signals[name := billing_name(period, "billed_h")]
            is_tiered = any(x.tariff.tiers for x in self.plant.peaks.values() if x.tariff.period == period)
            share = seen_h / (seen_h + unseen_h * (TIER_TRUST if is_tiered else 1))
            paid_h = share * (billed_h[0] + seen_h + unseen_h)
            signals[name] = billed_h + (paid_h - seen_h - billed_h[0]) * is_now
        return signals

    def expected_kw(self, first: int, carried: Array) -> Array:
        """For each row of a plan's carried values, the highest peaks that the plan has in that period."""
        expected_kw = np.zeros((len(carried), len(self.plant.peaks)))
        for column, (name, meter) in enumerate(self.plant.peaks.items()):
            open_days = self.billing.signals[meter.open_days][first : first + len(carried) - 1]
            days = np.minimum(open_days, meter.tariff.days)
            levels_kw = carried[1:, self._places[name]] * meter.tariff.days / days
            peaks_kw = self.billing.highest(meter.tariff.period, first, levels_kw)
            expected_kw[:, column] = np.append(peaks_kw, peaks_kw[-1])
        return expected_kw

    def hold_tiers(
        self, step: int, expected_kw: Array, measured: Mapping[str, float], memory: dict[str, Any]
    ) -> None:
        """Lowers a new anchor's peaks to the tier that was chosen, until a higher one has long been wanted.

        A few hours of high load raise the whole forecast, and mostly pass before the stores are empty.
        """
        for column, (name, meter) in enumerate(self.plant.peaks.items()):
            if not meter.tariff.tiers:
                continue
            edges = self._periods(meter).edges
            end = int(next((edge for edge in edges if edge > step), step + len(expected_kw)))
            wanted_kw = float(meter.top_of_tier_kw(expected_kw[0, column]))
            chosen = memory[name] if memory.get(name, {}).get("end") == end else {"kw": wanted_kw}
            held_kw = max(chosen["kw"], float(meter.top_of_tier_kw(measured[name])))
            wanted_h = (step - chosen.setdefault("wanted_step", step)) * self.plant.step_h
            if wanted_kw > held_kw and wanted_h < TIER_PATIENCE_H:
                expected_kw[: end - step, column] = held_kw
            else:
                memory[name] = {"end": end, "kw": wanted_kw}

    @property
    def tier_steps(self) -> set[int]:
        """The steps at which a tier has to be chosen anew."""
        tiered = (meter for meter in self.plant.peaks.values() if meter.tariff.tiers)
        return {edge for meter in tiered for edge in self._periods(meter).edges[:-1]}
