"""Fixes a controller's positions at their gates.

MPC plans on all markets, and sells as much of each reserve as pays. Any other controller trades as an
operator would: a schedule on the first market, and the same amount of each reserve throughout.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from model.control.controller import Context, Controller, Situation
from model.control.trading.book import POSITION, SHAPE, UNSTEERED, Book
from model.control.trading.caution import prices_in_sight, readiness_kwh, spare_for_calls, sure_ratings_kw
from model.control.trading.gate_plan import GatePlanner
from model.control.trading.rehearsal import rehearsed_kw
from model.errors import InfeasibleError, NoPlanError
from model.messages import SeriesPart
from model.plant.assembly import gate_horizon_steps
from model.plant.reserves import TOLERANCE
from model.signals import Array, Series, length
from model.units.base import View
from model.units.markets.gates import ContinuousGate, product_means
from model.units.markets.products import ReserveProduct
from model.units.markets.trading import BID, FIXED, OPEN, SPARE_H
from model.units.varying import value_of

# On a continuous market, an operator's schedule covers so many hours at a time.
SCHEDULED_H = 6
# A fixed amount is sold in full, unless holding a MW of it costs more than so many usual prices.
OFFER_FACTOR = 30
# It is chosen anew after so many days, on as many of the past. With too few of those, on the forecast.
OFFER_DAYS = 28
LEAST_OFFER_DAYS = 2
# The fast layer keeps this share of a plan's margin for calls.
FAST_MARGIN_SHARE = 0.5


class Desk:
    def __init__(self, context: Context, controller: Controller, memory: dict[str, Any]) -> None:
        plant = context.plant
        assert plant.trading
        self._context = context
        self._plant = plant
        self._trading = plant.trading
        self._controller = controller
        self._memory = memory
        self.book = Book(plant, memory.setdefault("book", {}))
        self._gate_steps = {}
        self._edges = {}
        """For each market and reserve, the first step of each product."""
        for name, product in plant.trading.products.items():
            leads, begins = (
                context.forecast.knowledge.calendar[x.name] for x in (product.gate, product.begins)
            )
            self._gate_steps[name] = np.arange(leads.end_step) - leads.between(0, leads.end_step)
            self._edges[name] = np.append(np.flatnonzero(begins.between(0, begins.end_step)), begins.end_step)
        last = plant.trading.markets.get(plant.trading.last)
        is_continuous = last is not None and isinstance(last.gate, ContinuousGate)
        self._by_step_plan = plant.trading.last if is_continuous and controller.trading == "always" else None
        """The market whose positions come from the controller's own plan of each step."""
        self._planner = GatePlanner(context, memory, plans_all_markets=self._by_step_plan is None)
        self._fixed: list[SeriesPart] = []
        self._given_kw = {
            name: context.settings.offer_share[name] * plant.reserves.most_kw(name)
            if controller.holds_reserves
            else 0.0
            for name in plant.trading.reserves
            if plant.reserves and (name in context.settings.offer_share or not controller.holds_reserves)
        }
        self.book.offers_kw |= self._given_kw

    def look_ahead(self, step: int) -> None:
        """Brings up to date what the book tells every plan beside the positions."""
        plant = self._plant
        forecast = self._context.forecast
        if self._memory.get("hour") == (hour := step // (plant.day_steps // 24)):
            return
        self._memory["hour"] = hour
        self.book.standing |= prices_in_sight(plant, forecast, step)
        if self._memory.get("day") != (day := step // plant.day_steps):
            self._memory["day"] = day
            self.book.standing |= spare_for_calls(plant, forecast, step)
            self.book.daily |= sure_ratings_kw(plant, forecast, day * plant.day_steps)
        forecast.forget_commitments()

    def _due(self, name: str, step: int, held_steps: int) -> range:
        """The steps whose positions have to be fixed by a command that holds for so long."""
        gate_steps = self._gate_steps[name]
        first = max(self.book.until(name), int(gate_steps.searchsorted(step)) if step else 0)
        end = int(gate_steps.searchsorted(step + held_steps))
        if end > first and self._controller.trading != "always" and self._is_continuous(name):
            end += SCHEDULED_H * self._plant.day_steps // 24
            edges = self._edges[name]
            within = edges[edges.searchsorted(step + gate_horizon_steps(self._plant), "right") - 1]
            end = int(min(edges[edges.searchsorted(end, "right") - 1], within))
        return range(first, max(end, first))

    def _is_continuous(self, name: str) -> bool:
        return isinstance(self._trading.products[name].gate, ContinuousGate)

    def before_deciding(self, now: Situation) -> None:
        """Meets the gates that need a plan of their own."""
        longest = self._context.longest_hold_steps
        of_day = now.step % self._plant.day_steps
        held_steps = max(steps - of_day % steps for steps in (longest, self._planner.factor))
        due = {
            x: self._due(x, now.step, held_steps) for x in self._trading.products if x != self._by_step_plan
        }
        if not (due := {name: steps for name, steps in due.items() if steps}):
            return
        now.has_new_positions = True
        rehearsed = (
            due.keys() & self._trading.markets.keys() if self._controller.trading == "rehearsed" else set()
        )
        if planned := {name: steps for name, steps in due.items() if name not in rehearsed}:
            self._fix_by_a_plan(now, planned)
        if self._by_step_plan and planned.keys() & self._trading.reserves.keys():
            forecast = self._context.forecast
            signals = forecast.issue(now.step, self._planner.steps) | self._context.peak.signals(
                now.step, self._planner.steps
            )
            self.book.ahead |= {"first": now.step, "signals": readiness_kwh(self._plant, signals)}
            forecast.forget_commitments()
        for name in rehearsed:
            meter_kw = rehearsed_kw(self._controller, now, due[name].stop, self.grid_inputs)
            self._fix_to_meter(now, name, due[name], meter_kw)

    def _fix_by_a_plan(self, now: Situation, due: dict[str, range]) -> None:
        schedule = None
        is_needed = any(name in self._trading.markets or self.book.offers_kw.get(name, 1) for name in due)
        with suppress(InfeasibleError, NoPlanError):
            if is_needed:
                self._choose_offers(now)
                schedule = self._planner.schedule(now, self._offered(now.step))
        if schedule is None and is_needed:
            now.log["gate"] = "no plan"
        for name, steps in due.items():
            rows = slice(steps.start - now.step, steps.stop - now.step)
            if schedule is None:
                self._fix_without_a_plan(now, name, steps)
                continue
            columns = {key: schedule.inputs[key][rows] for key in self._share_keys(name)}
            if name in self._trading.markets:
                columns[SHAPE] = schedule.shapes_kw[name][rows]
            position_kw = schedule.inputs[f"{self._plant.grid_name}_{name}_kw"][rows]
            self._fix(
                now, name, steps, position_kw, columns, np.arange(len(steps)) % self._planner.factor == 0
            )

    def _choose_offers(self, now: Situation) -> None:
        """Gives an operator the amount of each reserve that would have earned most in the last weeks."""
        plant = self._plant
        forecast = self._context.forecast
        names = [name for name in self._trading.reserves if name not in self._given_kw]
        period = now.step // (OFFER_DAYS * plant.day_steps)
        if self._controller.trading == "always" or not names or self._memory.get("period") == period:
            return
        self._memory["period"] = period
        today = now.step // plant.day_steps * plant.day_steps
        days = min((today - forecast.knowledge.first_step) // plant.day_steps, OFFER_DAYS)
        if days < LEAST_OFFER_DAYS:
            signals = forecast.expected(now.step, LEAST_OFFER_DAYS * plant.day_steps)
        else:
            signals = forecast.measured(today - days * plant.day_steps, days * plant.day_steps, now.step)
        for name, kw in self._given_kw.items():
            signals |= {
                FIXED.format(name): np.full(length(signals), kw),
                OPEN.format(name): np.zeros(length(signals)),
            }
        signals |= {name: np.full(length(signals), value) for name, value in self.book.standing.items()}
        for name, kw in self._planner.steady_kw(signals, names).items():
            self.book.offers_kw[name] = kw
            # The sun, or a demand for heat, may allow no amount throughout. Each product is then planned.
            if (
                kw <= TOLERANCE * plant.size_kw
                and set(self._trading.reserves[name].units) - plant.storages.keys()
            ):
                del self.book.offers_kw[name]
        forecast.forget_commitments()

    def _offered(self, step: int) -> Series:
        """The signals under which a plan sells each fixed amount, or as much of it as can be held."""
        plant = self._plant
        steps = self._planner.steps
        expected = self._context.forecast.issue(step, steps)
        signals = {}
        for name, offer_kw in self.book.offers_kw.items():
            is_open = np.arange(step, step + steps) >= self.book.until(name)
            signals[FIXED.format(name)] = np.where(is_open, 0.0, expected[FIXED.format(name)])
            signals[OPEN.format(name)] = np.where(is_open, offer_kw, 0.0)
            signals[BID.format(name)] = np.full(steps, 1000 * OFFER_FACTOR * plant.usual_eur_kwh)
        return signals

    def after_deciding(self, now: Situation) -> list[SeriesPart]:
        """Meets the gate of a continuous market, and gives all positions that this step has fixed."""
        if (name := self._by_step_plan) and (steps := self._due(name, now.step, 1 + len(now.later))):
            plan = now.memory.get("plan")
            if plan is None:
                self._fix_without_a_plan(now, name, steps)
            else:
                rows = plan["inputs"][steps.start - plan["step"] : steps.stop - plan["step"]]
                inputs: Series = dict(zip(self._plant.inputs, rows.T, strict=True))
                # The plan's own forecast of the calls is the one that its set points contain.
                called = {f"{x}_activation": x for x, y in self._trading.reserves.items() if y.is_called}
                grid = self._plant.grid_name
                inputs |= {f"{grid}_{key}": inputs[f"{grid}_{x}_foreseen"] for key, x in called.items()}
                imbalance_kw = self._trading.imbalance_kw(View(grid, inputs))
                shape_kw = imbalance_kw - product_means(imbalance_kw, self._begins(name, steps))
                self._fix(now, name, steps, inputs[f"{grid}_{name}_kw"], {SHAPE: shape_kw})
        fixed = self._fixed
        self._fixed = []
        return fixed

    def _fix_without_a_plan(self, now: Situation, name: str, steps: range) -> None:
        """It buys what nobody steers on the first market, and trades nothing else."""
        if name == next(iter(self._trading.markets), None):
            signals = self._context.forecast.issue(now.step, steps.stop - now.step)
            self._fix_to_meter(now, name, steps, self.book.unsteered_kw(signals))
        else:
            zeros = np.zeros(len(steps))
            keys = [SHAPE] if name in self._trading.markets else self._share_keys(name)
            self._fix(now, name, steps, zeros, dict.fromkeys(keys, zeros))

    def _fix_to_meter(self, now: Situation, name: str, steps: range, meter_kw: Array) -> None:
        """`meter_kw` begins now."""
        level = {SHAPE: np.zeros(len(steps))}
        self._fix(now, name, steps, meter_kw[steps.start - now.step :], level, self._begins(name, steps))

    def _begins(self, name: str, steps: range) -> Array:
        begins = self._context.forecast.knowledge.calendar[self._trading.products[name].begins.name]
        return begins.between(steps.start, steps.stop)

    def _fix(
        self,
        now: Situation,
        name: str,
        steps: range,
        position_kw: Array,
        columns: Series,
        planned_begins: Array | None = None,
    ) -> None:
        """`planned_begins` marks where the schedule's steps begin, if they are longer than the run's."""
        forecast = self._context.forecast
        span_kw = self._trading.span_kw
        is_market = name in self._trading.markets
        position_kw = np.clip(
            product_means(position_kw, self._begins(name, steps)), -span_kw * is_market, span_kw
        )
        if is_market:
            unsteered_kw = self.book.unsteered_kw(forecast.issue(now.step, steps.stop - now.step))
            unsteered_kw = unsteered_kw[steps.start - now.step :]
            if planned_begins is not None:
                unsteered_kw = product_means(unsteered_kw, planned_begins)
            columns = columns | {UNSTEERED: unsteered_kw}
        self.book.enter(name, now.step, steps.start, columns | {POSITION: position_kw})
        forecast.forget_commitments()
        start = forecast.knowledge.time(steps.start)
        self._fixed.append({"series": name, "start": start, "values": position_kw.tolist()})

    def _share_keys(self, name: str) -> list[str]:
        """The inputs that say which unit holds how much of a reserve, if several hold it."""
        claims = self._plant.reserves.claims if self._plant.reserves else ()
        is_pool = name in self._trading.reserves and len(self._trading.reserves[name].units) > 1
        return [claim.key for claim in claims if claim.reserve == name and is_pool]

    def grid_inputs(self, step: int) -> dict[str, float]:
        """Those inputs of the grid connection that the controller's own plan does not set."""
        book = self.book
        grid = self._plant.grid_name
        is_rehearsed = self._controller.trading == "rehearsed"
        unsteered_kw = {x: float(book.column(x, UNSTEERED, step, 1).sum()) for x in self._trading.markets}
        inputs = {
            f"{grid}_{name}_news_kw": unsteered_kw[self._trading.last] - unsteered_kw[name]
            for name in list(unsteered_kw)[:-1]
        }
        for name, reserve in self._trading.reserves.items():
            if reserve.is_called and not self._by_step_plan:
                # Without a later market, only the fast layer can answer the calls' drift in time.
                margin_h = FAST_MARGIN_SHARE * book.standing.get(SPARE_H.format(name), 0.0)
                if is_rehearsed:
                    # Its set points leave out the calls that it expects.
                    margin_h += self._plant.step_h * self._expected_call(reserve, step)
                inputs[f"{grid}_{name}_margin_h"] = margin_h
            for key in self._share_keys(name) if is_rehearsed else ():
                inputs[key] = float(book.column(name, key, step, 1).sum())
        return inputs

    def _expected_call(self, reserve: ReserveProduct, step: int) -> float:
        forecast = self._context.forecast
        now = forecast.knowledge.step
        return min(
            abs(float(np.ravel(value_of(reserve.activation, forecast.expected(now, step + 1 - now)))[-1])), 1
        )
