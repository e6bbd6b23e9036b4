"""The part of the rule that knows no prices ahead: thermostats, timers and the merit order."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from model.carryover.energy import LEAST_WORTH_SHARE
from model.control.merit.ladder import DUTY_FACTOR, Slice
from model.control.merit.market import Market, Quote
from model.control.merit.rungs import Decision
from model.control.merit.timer import Issuing, Timer
from model.messages import FlowRange
from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.settings import Thermostat
from model.signals import Series
from model.simulation.leads import Leads
from model.simulation.steering import Offer, Values, apply
from model.units.base import View, clip
from model.units.cell import decay
from model.units.general.task import DailyJob


class Dispatch:
    """Sets units by the merit order and the thermostats. It ignores line limits."""

    def __init__(self, plant: Plant, issue: Issuing, settings: Thermostat, memory: dict[str, Any]) -> None:
        self._plant = plant
        self._issue = issue
        self.memory = memory
        self._settings = settings
        self.timer = Timer(plant, issue, memory)
        self.jobs = plant.of_type(DailyJob)
        self.leads = Leads(plant)
        self.response_h = max(settings.response_h, plant.step_h)
        self.holding_steps = 1
        """For how long the command at hand will hold."""
        self.duty_eur_kwh = DUTY_FACTOR * plant.usual_eur_kwh

    @property
    def hold_h(self) -> float:
        return self.holding_steps * self._plant.step_h

    @property
    def closing_h(self) -> float:
        """The time in which a thermostat closes an error. Any shorter would overshoot."""
        return max(self.response_h, self.hold_h)

    def measured_values(self, step: int, measured: Mapping[str, float], more: Series | None = None) -> Values:
        """The step at hand, with every input at zero. `more` holds signals beyond the forecast's."""
        plant = self._plant
        signals = self._issue(step, 1) | (more or {})
        now = {name: float(series[0]) for name, series in plant.series(signals).items()}
        return now | {name: measured[name] for name in plant.carried} | dict.fromkeys(plant.inputs, 0.0)

    def idle(self, step: int, measured: Mapping[str, float]) -> Decision:
        """A step in which no store trades."""
        plant = self._plant
        values = self.measured_values(step, measured)
        for name, storage in plant.storages.items():
            apply(plant, name, storage.carrier, plant.units[name].exchange(View(name, values), 0.0), values)
        return self.complete(step, values, plant.units, {})

    def market(
        self,
        values: Values,
        set_points: Mapping[str, float],
        *,
        steered: Collection[str] | None = None,
        import_limit_kw: float = math.inf,
    ) -> Market:
        """The market of a step. A network without one of the `set_points` is held at `band_position`."""
        market = Market(
            self._plant,
            self.leads,
            values,
            steered=steered,
            import_limit_kw=import_limit_kw,
            steps=self.holding_steps,
        )
        for carrier, name in self._plant.holders.items():
            if carrier in set_points or self._plant.held_state(carrier) not in self._plant.limited:
                market.needs_kw[carrier] = self.thermostat_kw(carrier, values, set_points.get(carrier))
                continue
            # Between limits that change it floats, and is heated or cooled only to keep them.
            least_kw, most_kw = self.floating_kw(carrier, values)
            market.needs_kw[carrier] = most_kw
            market.add_quote(name, Quote(carrier, 0.0, [Slice(name, most_kw - least_kw, 0.0)]))
        return market

    def floating_kw(self, carrier: str, values: Values) -> tuple[float, float]:
        """The least and the most that a mass may gain. It nears a limit slowly, and returns at once."""
        plant = self._plant
        name = plant.held_state(carrier)
        lowest, highest = plant.band(name, values)
        below, above = (limit - values[name] for limit in (lowest, highest))
        kwh = plant.held_kwh(carrier, values)
        least_kw = kwh * max(below / self.hold_h, below / self.closing_h)
        most_kw = kwh * min(above / self.hold_h, above / self.closing_h)
        return (least_kw, max(most_kw, least_kw)) if below > 0 else (min(least_kw, most_kw), most_kw)

    def complete(
        self,
        step: int,
        values: Values,
        names: Collection[str],
        set_points: Mapping[str, float],
        following: Mapping[str, FlowRange] | None = None,
    ) -> Decision:
        """Sets the inputs of these units around those of all others.

        A job runs as soon as there is power for it, and a store that is drawn from is kept full. Other stores
        only keep their limits, but for those that are `following` a meter.
        """
        plant = self._plant
        self.timer.bring_forward(step, values)
        self.run_jobs(values, {name: True for name in self.jobs if name in names})
        market = self.market(values, set_points, steered=names)
        quotes = {}
        for name, storage in plant.storages.items():
            if name in names and f"{name}_{storage.state}" in plant.limited:
                least_kw, most_kw, duties = self.trading_range_kw(name, values)
                rest_kw = least_kw if storage.is_drawn else clip(0, least_kw, most_kw)
                filling = Slice(name, clip(0, rest_kw, most_kw) - rest_kw, self.duty_eur_kwh / 2)
                quotes[name] = Quote(storage.carrier, rest_kw, [filling, *duties])
                market.add_quote(name, quotes[name])
        for name, allowed in (following or {}).items():
            # Where no grid takes the rest, the other units have to leave the store its part.
            if (carrier := plant.storages[name].carrier) in plant.unbacked:
                ends_kw = allowed.get("least_kw", -math.inf), allowed.get("most_kw", math.inf)
                least_kw, most_kw = (clip(kw, *self.reach_kw(name, values)) for kw in ends_kw)
                nearly_free = Slice(name, most_kw - least_kw, LEAST_WORTH_SHARE * plant.usual_eur_kwh)
                market.add_quote(name, Quote(carrier, least_kw, [nearly_free]))
        market.clear()
        return Decision(values, quotes, steered=names, shares=market.shares)

    def quotes_at(self, worth_eur: Mapping[str, float], values: Values) -> dict[str, Quote]:
        """What the stores and thermal masses offer, if one more unit of each state is worth so much."""
        plant = self._plant
        quotes = {}
        for name, storage in plant.storages.items():
            state = plant.states[level := f"{name}_{storage.state}"]
            capacity_kwh = storage.usable_kwh / (state.upper - state.lower)
            kept_eur_kwh = worth_eur[level] / capacity_kwh
            # What it gives also uses up the day's cycles.
            given_eur_kwh = kept_eur_kwh - worth_eur.get(f"{name}_cycles", 0) / capacity_kwh
            wear_eur_kwh = storage.wear_eur_mwh / 1000
            bid = kept_eur_kwh * storage.stored_share - wear_eur_kwh
            ask = given_eur_kwh * storage.stored_share / storage.round_trip_efficiency + wear_eur_kwh
            least_kw, most_kw, duties = self.trading_range_kw(name, values)
            rest_kw = clip(0, least_kw, most_kw)
            slices = [Slice(name, rest_kw - least_kw, bid), Slice(name, most_kw - rest_kw, ask), *duties]
            quotes[name] = Quote(storage.carrier, least_kw, slices)
        for carrier, name in plant.holders.items():
            eur_kwh = worth_eur[plant.held_state(carrier)] / plant.held_kwh(carrier, values)
            quotes[name] = Quote(carrier, -plant.size_kw, [Slice(name, 2 * plant.size_kw, eur_kwh)])
        return quotes

    def run_jobs(self, values: Values, wanted: Mapping[str, bool]) -> None:
        """Runs the jobs that cannot wait, and then those that are wanted, as far as the supply goes."""
        for name in wanted:
            apply(self._plant, name, self.jobs[name].carrier, {"running": 0.0}, values)
        for name in filter(wanted.get, wanted):
            job = self.jobs[name]
            trial = dict(values)
            apply(self._plant, name, job.carrier, {"running": 1.0}, trial)
            if trial[f"{name}_running"] > values[f"{name}_running"]:
                outlook = Market(self._plant, self.leads, values, is_outlook=True)
                outlook.clear()
                if outlook.ladder_for_a_store(job.carrier).spare_kw >= (1 - 1e-9) * job.power_kw:
                    values.update(trial)

    def trading_range_kw(self, name: str, values: Values) -> tuple[float, float, list[Slice]]:
        """The least and the most that a store may feed by choice, and what its limits make it take."""
        least_kw, most_kw = self.reach_kw(name, values)
        needed_kw, excess_kw = self.duties_kw(name, values)
        duty_kw = clip(needed_kw + most_kw, 0, most_kw - least_kw) if needed_kw else 0.0
        least_kw = clip(excess_kw, least_kw, most_kw - duty_kw) if excess_kw else least_kw
        return least_kw, most_kw - duty_kw, [Slice(name, duty_kw, self.duty_eur_kwh)]

    def duties_kw(self, name: str, values: Values) -> tuple[float, float]:
        """What a store has to take, and to give, to end this step within limits that change."""
        plant = self._plant
        storage = plant.storages[name]
        if (level := f"{name}_{storage.state}") not in plant.limited:
            return 0.0, 0.0
        idle = prefixed(name, dict.fromkeys((spec.name for spec in plant.units[name].inputs()), 0.0))
        after = plant.next_states(values | idle)[level]
        lowest, highest = plant.band(level, values)
        state = plant.states[level]
        # A leak takes some of what is put in during the step.
        kw = storage.usable_kwh / (state.upper - state.lower) / decay(storage.loss_per_h, plant.step_h)[1]
        given_share = storage.round_trip_efficiency / storage.stored_share
        return kw * max(lowest - after, 0) / storage.stored_share, kw * max(after - highest, 0) * given_share

    def offers(self, carrier: str, values: Values) -> list[Offer]:
        """The units that follow this carrier. The stores of other carriers give them all they can."""
        market = self.market(dict(values), {})
        for name, storage in self._plant.storages.items():
            least_kw, most_kw = self.reach_kw(name, values)
            market.add_quote(name, Quote(storage.carrier, least_kw, [Slice(name, most_kw - least_kw, 0)]))
        return market.offers(carrier)

    def reach_kw(self, name: str, values: Values) -> tuple[float, float]:
        """The least and the most that a store can feed in this step."""
        plant = self._plant
        storage = self._plant.storages[name]
        trial = dict(values)
        charge_kw, discharge_kw, _ = plant.units[name].reach_kw(View(name, values))
        least_kw, most_kw = (
            apply(plant, name, storage.carrier, plant.units[name].exchange(View(name, values), kw), trial)
            for kw in (-charge_kw, discharge_kw)
        )
        if plant.trades_on_losses(name, values):
            least_kw = min(least_kw, apply(plant, name, storage.carrier, {}, dict(values)))
        return least_kw, most_kw

    def set_point(self, carrier: str) -> float:
        state = self._plant.states[self._plant.held_state(carrier)]
        return state.lower + self._settings.band_position * (state.upper - state.lower)

    def thermostat_kw(self, carrier: str, values: Values, set_point: float | None = None) -> float:
        plant = self._plant
        error = (self.set_point(carrier) if set_point is None else set_point) - values[
            plant.held_state(carrier)
        ]
        return error * plant.held_kwh(carrier, values) / self.closing_h
