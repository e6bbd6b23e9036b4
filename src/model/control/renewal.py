"""Anchors that a run solves for itself, from the forecasts."""

import time
from bisect import bisect_right
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from model.carryover.energy import MOST_DAYS, EnergyWorth, Probed
from model.control.anchor import Anchor, is_insured
from model.control.controller import Context
from model.conventions import USUAL_PUBLISHED_H
from model.errors import RunError
from model.plant.coarse import Coarse
from model.reference import solve_expected_reference
from model.settings import AnchorSettings
from model.signals import CLOCK, Array
from model.solve.window import warm_window
from model.units.peaks.charge import PeakCharge


class Anchors:
    """The anchor that holds at each step."""

    def __init__(
        self,
        context: Context,
        memory: dict[str, Any],
        steps: int,
        read_steps: int,
        *,
        is_read: bool,
        is_renewed: bool,
    ) -> None:
        """Each covers so many `steps`, and is read at the multiples of `read_steps`."""
        settings = context.settings.anchor
        self._memory = memory
        self._peak = None if context.forecast.is_the_truth else context.peak
        if is_read and settings.is_fixed_orbit and "current" not in memory:
            expected = context.forecast.issue(0, steps)
            orbit = solve_expected_reference(context.plant, expected, context.settings)
            memory["current"] = vars(Anchor.of(context.plant, orbit))
        self._current = Anchor(**memory["current"]) if "current" in memory else None
        self._renewal_at = cache(partial(Renewal, context, memory, steps))
        # A plant may be unable to follow at a long step what it can at its own, as with a small store.
        own = Coarse.at(context.plant, settings.step_minutes).plant
        self._steps_minutes = dict.fromkeys([own.step_minutes, context.plant.step_minutes])
        self._due_steps: list[int] = []
        if is_renewed:
            published_h = context.forecast.knowledge.terms.get("prices_published_h", USUAL_PUBLISHED_H)
            due = renewal_steps(context.peak.billing.calendar[CLOCK], settings, published_h, read_steps)
            self._due_steps = sorted(due | context.peak.tier_steps if settings.refresh_h else due)

    def at(self, step: int, measured: Mapping[str, float], log: dict[str, Any]) -> Anchor | None:
        """Renews the anchor if that has become due, and says so in the `log`."""
        count = bisect_right(self._due_steps, step)
        if not count or self._due_steps[count - 1] <= self._memory.get("tried_step", -1):
            if step == 0 and self._current and self._current.timed_out:
                log["anchor"] = "timed out"
            return self._current
        started_s = time.perf_counter()
        self._memory["tried_step"] = step
        tries = (self._renewal_at(x).solve(step, measured, self._current) for x in self._steps_minutes)
        log["anchor"] = "kept"
        if renewed := next(filter(None, tries), None):
            if self._peak:
                self._peak.hold_tiers(step, renewed.peak_kw, measured, self._memory.setdefault("tiers", {}))
            self._current = renewed
            self._memory["current"] = vars(renewed)
            log["anchor"] = "timed out" if renewed.timed_out else "renewed"
        log["solve_ms_anchor"] = 1000 * (time.perf_counter() - started_s)
        return self._current


class Renewal:
    """Solves anchors at their own step, and gives them at the run's."""

    def __init__(self, context: Context, memory: dict[str, Any], steps: int, step_minutes: int) -> None:
        """The anchors cover `steps` of the run, and are solved at `step_minutes`."""
        plant = context.plant
        settings = context.settings
        self._coarse = Coarse.at(plant, step_minutes)
        self._fine_steps = steps
        self._forecast = context.forecast
        own = self._coarse.plant
        insures = is_insured(plant, context.forecast, settings)
        self._peak = PeakCharge(own, context.peak.billing.coarser(self._coarse.factor))
        self._energy = EnergyWorth(plant, settings, refilled=plant.shaving if insures else ())
        self._memory = memory
        self._probes_daily = settings.anchor.is_upper_level
        self._is_periodic = settings.anchor.kind == "periodic"
        self._window = warm_window(
            own,
            settings,
            self._coarse.steps(steps),
            periodic=self._is_periodic,
            is_insured=insures,
            integer_steps=settings.integer_steps(own.step_minutes),
        )
        self._window.reset()

    def solve(self, step: int, measured: Mapping[str, float], last: Anchor | None) -> Anchor | None:
        """A new anchor from this step on, or None if the plant cannot follow the forecasts."""
        coarse = self._coarse
        plant = coarse.fine
        own_step = step // coarse.factor
        signals = self._forecast.issue(step, self._fine_steps)
        own_signals = coarse.signals(signals)
        daily_worth = last.daily_worth if last else None
        if self._is_periodic:
            problem = self._window.problem(own_step, own_signals)
        else:
            is_new_day = last is None or step // plant.day_steps > last.first_step // plant.day_steps
            if "probed" not in self._memory or is_new_day or not self._probes_daily:
                self._memory["probed"] = vars(self._energy.probe(signals))
            probed = Probed(**self._memory["probed"])
            levels = np.array([measured[name] for name in plant.states], float)
            end_worth = self._energy.at_end(probed, levels, daily_worth)
            today = probed.daily_worth[:1]
            if daily_worth is None:
                daily_worth = today
            elif is_new_day:
                daily_worth = np.vstack([daily_worth, today])[-MOST_DAYS:]
            own_signals |= self._peak.signals_of_a_sample(own_step, self._window.steps)
            # A breach is the controller's to mend. In the anchor it would only swamp the shadow prices.
            problem = self._window.problem(
                own_step, own_signals, coarse.carried(measured), keeps_breaches=False
            )
            problem.end_prices = -coarse.to_coarse(end_worth)
        try:
            schedule = self._window.solve(problem)
        except RunError:
            self._window.reset()
            return None
        states = coarse.fine_states(schedule.carried, schedule.inputs)
        peak_kw = self._peak.expected_kw(own_step, schedule.carried).repeat(coarse.factor, axis=0)[
            : len(states)
        ]
        return Anchor(
            step, states, coarse.interpolated(schedule.worth), peak_kw, schedule.timed_out, daily_worth
        )


def renewal_steps(clock_h: Array, settings: AnchorSettings, published_h: float, read_steps: int) -> set[int]:
    """The steps at which to renew an anchor that is read at the multiples of `read_steps`."""
    if settings.refresh_h is None:
        return {0}
    at_h = published_h if settings.at_h is None else settings.at_h
    periods = np.maximum.accumulate((clock_h - at_h + 1e-9) // settings.refresh_h)
    due = [0, *(np.flatnonzero(np.diff(periods)) + 1).tolist()]
    if not settings.is_upper_level:
        return set(due)
    latest_by_reading = {-(-step // read_steps): step for step in due}
    return set(latest_by_reading.values())
