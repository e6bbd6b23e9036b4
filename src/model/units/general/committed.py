"""What sources, sinks and converters share: one flow up to a rating, which may be switched and ramped."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from model.signals import Array, Expr, Series
from model.units.base import Commitment, GeneralUnit, Input, Row, State, View, clip, largest_kw, require_order
from model.units.switching import keep_minimum_times, start_rows, starts
from model.units.varying import Named, Power, value_of

LONGEST_MINIMUM_H = 168
# The σ of its load, in the terminal cost and in the metrics, as shares of its rating.
TUBE_SHARE = 0.1
TURNPIKE_SHARE = 0.05
# The part of a limit by which a plan may miss it.
TOLERANCE = 1e-6
# The rating before a plan's first step is unknown. It counts as this many times any size in sight.
UNSEEN_RATING_FACTOR = 100


class RatedUnit(GeneralUnit):
    power_kw: Power
    flow_name: ClassVar[str]

    @property
    def largest_kw(self) -> float:
        return largest_kw(self.power_kw)

    def flow_kw(self, v: View) -> Expr:
        return getattr(v, self.flow_name)

    def available_kw(self, v: View) -> Expr:
        return v.available_kw if isinstance(self.power_kw, Named) else self.power_kw

    def inputs(self) -> list[Input]:
        return [Input(self.flow_name, 0, self.largest_kw)]

    def series(self, signals: Series) -> Series:
        if isinstance(self.power_kw, Named):
            # Meters read a little below zero at a standstill.
            return {"available_kw": np.maximum(value_of(self.power_kw, signals), 0)}
        return {}

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        if isinstance(self.power_kw, Named):
            yield Row(self.flow_kw(v) - v.available_kw, upper=0, name="rating")

    def saturate(self, v: View) -> dict[str, float]:
        return {self.flow_name: min(self.flow_kw(v), self.available_kw(v))}

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {self.flow_name: share * self.available_kw(v)}


class CommittedUnit(RatedUnit):
    min_kw: NonNegativeFloat = 0
    """Lowest load while on."""
    start_cost_eur: NonNegativeFloat = 0
    """Cost of one start."""
    min_up_h: float = Field(0, ge=0, le=LONGEST_MINIMUM_H)
    """Shortest time on, rounded up to steps."""
    min_down_h: float = Field(0, ge=0, le=LONGEST_MINIMUM_H)
    """Shortest time off, rounded up to steps."""
    ramp_kw_per_h: PositiveFloat | None = None
    """Fastest change. A start or a stop may cross the larger of `min_kw` and one step's ramp."""

    @model_validator(mode="after")
    def _check_minimum(self) -> Self:
        if self.power_kw != 0:
            require_order(self, "min_kw", "power_kw", strictly=False)
        return self

    @property
    def has_no_size(self) -> bool:
        return self.power_kw == 0 and self.is_switched

    @cached_property
    def is_switched(self) -> bool:
        """Whether it needs binaries. A ramp alone needs none."""
        return bool(self.min_kw or self.start_cost_eur or self.min_up_h or self.min_down_h)

    @cached_property
    def up_steps(self) -> int:
        return max(math.ceil(self.min_up_h / self.step_h - 1e-9), 1)

    @cached_property
    def down_steps(self) -> int:
        return max(math.ceil(self.min_down_h / self.step_h - 1e-9), 1)

    @cached_property
    def ramp_kw(self) -> float | None:
        """The most that it changes in one step. None where that cannot bind."""
        ramp_kw = (self.ramp_kw_per_h or math.inf) * self.step_h
        return ramp_kw if ramp_kw < self.largest_kw else None

    @cached_property
    def has_costly_starts(self) -> bool:
        return bool(self.start_cost_eur) or max(self.up_steps, self.down_steps) > 1

    @cached_property
    def can_be_capped(self) -> bool:
        """Whether its rating is a series, which may fall faster than its ramp."""
        return isinstance(self.power_kw, Named) and self.ramp_kw is not None

    @cached_property
    def can_trip(self) -> bool:
        """Whether its rating is a series, which may fall below its minimum load within its minimum time."""
        return isinstance(self.power_kw, Named) and self.min_kw > 0 and self.up_steps > 1

    def series(self, signals: Series) -> Series:
        series = super().series(signals)
        if not (self.can_be_capped or self.can_trip):
            return series
        available_kw = series["available_kw"]
        is_too_low = available_kw < (1 - TOLERANCE) * self.min_kw
        if self.can_trip:
            series["too_low"] = is_too_low.astype(float)
        if self.can_be_capped and self.ramp_kw:
            unseen_kw = UNSEEN_RATING_FACTOR * max(available_kw[0], self.min_kw, self.ramp_kw / self.step_h)
            series["cap_kw"] = np.where(is_too_low, 0, available_kw)
            fall_kw = np.append(unseen_kw, available_kw[:-1]) - series["cap_kw"]
            series["forced_fall_kw"] = np.maximum(fall_kw - self.ramp_kw, 0)
        return series

    def commitment(self) -> Commitment | None:
        return Commitment(self.min_kw, "last_kw" if self.ramp_kw else None) if self.is_switched else None

    def states(self) -> list[State]:
        states = []
        if self.ramp_kw:
            is_series = isinstance(self.power_kw, Named)
            size_kw = max(self.min_kw, self.ramp_kw / self.step_h) if is_series else self.largest_kw
            sigmas = TUBE_SHARE * size_kw, TURNPIKE_SHARE * size_kw
            states.append(State("last_kw", 0, self.largest_kw, *sigmas, discrete=True))
        if self.is_switched:
            # Where a start costs nothing, it does not matter whether a plan ends on or off.
            states.append(State("on", 0, 1, 1 if self.has_costly_starts else math.inf, discrete=True))
        return states

    def inputs(self) -> list[Input]:
        inputs = super().inputs()
        if self.is_switched:
            starts_kept = max(self.up_steps, self.down_steps) - 1
            commands_kept = max(self.down_steps * (self.down_steps > 1), self.up_steps * self.can_trip)
            inputs.append(Input("command", 0, 1, binary=True, memory=commands_kept))
            inputs.append(
                Input("start", 0, 1, binary=True, counted=self.has_costly_starts, memory=starts_kept)
            )
        if self.can_trip:
            inputs.append(Input("tripped", 0, 1, recorded=False, memory=self.up_steps - 1))
        if self.can_be_capped:
            inputs.append(Input("capped", 0, 1, binary=True, recorded=False))
        return inputs

    def next_states(self, v: View) -> dict[str, Expr]:
        states = {"last_kw": self.flow_kw(v)} if self.ramp_kw else {}
        return states | {"on": v.command} if self.is_switched else states

    def cost_eur(self, v: View) -> Expr:
        return self.cost_of_starts_eur(v)

    def cost_of_starts_eur(self, v: View) -> Expr:
        return self.start_cost_eur * v.start if self.start_cost_eur else 0.0

    def readings(self, v: View) -> Series:
        return {"start_eur": self.cost_of_starts_eur(v)} if self.start_cost_eur else {}

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        yield from super().rows(v, after, tight)
        if self.is_switched:
            yield from start_rows(v)
            yield Row(self.flow_kw(v) - self.available_kw(v) * v.command, upper=0, name="rating while on")
            if self.min_kw:
                yield Row(self.flow_kw(v) - self.min_kw * v.command, lower=0, name="minimum load")
            yield from self._minimum_time_rows(v)
        if self.ramp_kw:
            yield from self._ramp_rows(v, self.ramp_kw, tight)

    def _minimum_time_rows(self, v: View) -> Iterator[Row]:
        """Rajan and Takriti's inequalities, which are the convex hull of the minimum times."""
        if self.up_steps > 1:
            ages = range(self.up_steps)
            trips = sum(v.ago("tripped", n) for n in ages) if self.can_trip else 0
            yield Row(
                sum(v.ago("start", n) for n in ages) - v.command - trips, upper=0, name="minimum time on"
            )
        if self.can_trip:
            yield Row(v.tripped - v.too_low, 0, 0, name="trips on a low rating")
            # A trip excuses only the run that it ends. Any other stop needs the whole minimum time before it.
            steps_on = sum(v.ago("command", n + 1) for n in range(self.up_steps))
            yield Row(
                self.up_steps * (v.on - v.command - v.tripped) - steps_on,
                upper=0,
                name="time on before a stop",
            )
        if self.down_steps > 1:
            recent_starts = sum(v.ago("start", n) for n in range(self.down_steps))
            yield Row(recent_starts + v.ago("command", self.down_steps), upper=1, name="minimum time off")

    def _ramp_rows(self, v: View, ramp_kw: float, tight: bool) -> Iterator[Row]:
        rise_kw = self.flow_kw(v) - v.last_kw
        jump_kw = max(self.min_kw, ramp_kw)
        fall_kw = -rise_kw
        if self.can_be_capped:
            # It falls faster than its ramp only as far as its rating takes it.
            fall_kw = fall_kw - v.forced_fall_kw * v.capped
            yield Row(self.flow_kw(v) - v.cap_kw * v.capped, lower=0, name="capped at its rating")
        if not self.is_switched:
            yield Row(rise_kw, upper=ramp_kw, name="ramp up")
            yield Row(fall_kw, upper=ramp_kw, name="ramp down")
            return
        stay = v.command - v.start
        stop = v.on - v.command + v.start
        if not tight:
            yield Row(rise_kw - (jump_kw - ramp_kw) * v.start, upper=ramp_kw, name="ramp up")
            yield Row(fall_kw - (jump_kw - ramp_kw) * stop, upper=ramp_kw, name="ramp down")
            return
        yield Row(rise_kw - ramp_kw * stay - jump_kw * v.start + self.min_kw * stop, upper=0, name="ramp up")
        yield Row(
            fall_kw - ramp_kw * stay - jump_kw * stop + self.min_kw * v.start, upper=0, name="ramp down"
        )
        if not self.can_be_capped:
            yield Row(
                self.flow_kw(v) - self.largest_kw * stay - jump_kw * v.start,
                upper=0,
                name="load after a start",
            )
            yield Row(v.last_kw - self.largest_kw * stay - jump_kw * stop, upper=0, name="load before a stop")

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        binaries = self._round_commitment(v, threshold) if self.is_switched else {}
        if self.can_be_capped and self.ramp_kw:
            is_off = ~binaries["command"].astype(bool) if binaries else False
            allowed_kw = np.where(is_off, max(self.min_kw, self.ramp_kw), self.ramp_kw)
            binaries["capped"] = (v.capped > threshold) & (v.last_kw - self.flow_kw(v) > allowed_kw)
        return binaries

    def _round_commitment(self, v: View, threshold: float) -> dict[str, Array]:
        on = v.command > threshold
        if self.min_kw:
            on |= self.flow_kw(v) >= (1 - TOLERANCE) * self.min_kw
        was_on = bool(v.on[0] > threshold)
        if max(self.up_steps, self.down_steps) > 1:
            held_steps = self._steps_still_held(lambda name, n: v.ago(name, n)[0], was_on)
            on = keep_minimum_times(on, was_on, held_steps, self.up_steps, self.down_steps)
        if self.can_trip:
            on &= v.tripped < 0.5
        return {"command": on, "start": starts(on, was_on)}

    def duty(self, v: View, after: View) -> dict[str, Array]:
        is_free = self.min_kw and max(self.up_steps, self.down_steps) == 1
        return {"command": self.flow_kw(v) / self.min_kw} if is_free else {}

    def _steps_still_held(self, past: Expr, is_on: bool) -> int:
        """For how many more steps a minimum time forbids a switch."""
        if is_on:
            return next((self.up_steps - n for n in range(1, self.up_steps) if past("start", n) > 0.5), 0)
        ages = range(2, self.down_steps + 1)
        return next((self.down_steps + 1 - n for n in ages if past("command", n) > 0.5), 0)

    def saturate(self, v: View) -> dict[str, float]:
        applied = self._applied(v)
        if self.can_trip:
            applied["tripped"] = v.too_low
        if self.can_be_capped:
            applied["capped"] = float(applied[self.flow_name] >= v.cap_kw)
        return applied

    def _applied(self, v: View) -> dict[str, float]:
        asked_kw = self.flow_kw(v)
        available_kw = self.available_kw(v)
        last_kw, ramp_kw = (v.last_kw, self.ramp_kw) if self.ramp_kw else (0.0, math.inf)
        if not self.is_switched:
            return {self.flow_name: min(clip(asked_kw, last_kw - ramp_kw, last_kw + ramp_kw), available_kw)}
        was_on = v.on > 0.5
        jump_kw = max(self.min_kw, ramp_kw)
        on = was_on if self._steps_still_held(v.ago, was_on) else v.command > 0.5
        # Told to stop from too high a load, it ramps down and stays on.
        on = on or (last_kw > (1 + TOLERANCE) * jump_kw and available_kw > 0)
        on = on and available_kw >= (1 - TOLERANCE) * self.min_kw
        highest_kw = last_kw + ramp_kw if was_on else jump_kw
        flow_kw = min(clip(asked_kw, max(self.min_kw, last_kw - ramp_kw), highest_kw), available_kw)
        return {self.flow_name: flow_kw * on, "command": float(on), "start": float(on and not was_on)}

    def steer(self, v: View, share: float) -> dict[str, float]:
        switches = {"command": float(share > 0), "start": 0.0} if self.is_switched else {}
        return super().steer(v, share) | switches

    def least_share(self, v: View) -> Expr:
        return self.min_kw / np.maximum(self.available_kw(v), TOLERANCE)

    def ramp_share_per_h(self, v: View) -> Expr:
        return (self.ramp_kw_per_h or math.inf) / np.maximum(self.available_kw(v), TOLERANCE)
