"""Day-ahead unit commitment as operators run it: a schedule, and local control that keeps the plant on it."""

from collections.abc import Mapping
from functools import cache, partial

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.kind import Decider, Setup
from model.control.merit.dispatch import Dispatch
from model.controllers.day_ahead import DayAhead, DayAheadKind
from model.plant.probe import prefixed
from model.simulation.balancing import Offer, Values, apply, rebalance
from model.simulation.simulator import Simulator
from model.units.base import ELECTRICITY, View, clip


class UnitCommitmentKind(DayAheadKind):
    config_name = "unit_commitment"
    prose_name = "a corrected daily schedule"
    prose_summary = (
        "A corrected daily schedule is planned once a day. Simple controls then make up for what turns out "
        "differently."
    )
    list_rank = 2

    def make_decider(self, setup: Setup) -> Decider:
        return UnitCommitment(setup)


class UnitCommitment(DayAhead):
    """Keeps the schedule's starts and stops where it can, and moves the other units in order of price."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._rule = Dispatch(setup.plant, setup.forecast, setup.settings.rule, setup.data_steps)

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant = self._plant
        of_day = step % self._plant.day_steps
        decision = super().decide(step, measured, anchor)
        if of_day == 0:
            # The schedule's twin runs on the forecast, and so says what each state should be.
            self._twin = Simulator(
                plant, self._settings.regularisation, self._forecast.issue(step, plant.day_steps)
            )
            self._planned: Mapping[str, float] = measured
        planned, self._planned = self._twin.step(of_day, self._planned, decision.command)
        values = self._rule.measured_values(step, measured) | decision.command
        for name, unit in plant.units.items():
            if name in plant.storages:
                asked_kw = unit.flows_kw(View(name, planned))[plant.storages[name].carrier]
                if needed_kw := self._rule.duties_kw(name, values)[0]:
                    asked_kw = min(asked_kw, -needed_kw)
                values.update(prefixed(name, unit.exchange(View(name, values), asked_kw)))
            elif name in plant.commitments and decision.command[f"{name}_command"] > 0.5:
                values.update(prefixed(name, unit.steer(View(name, values), self._share(name, planned))))
            values.update(prefixed(name, unit.saturate(View(name, values))))
        self._rule.timer.bring_forward(step, values)
        for carrier in self._rule.leads.order:
            # Most steps need no offers for a carrier that the grid balances.
            market = cache(partial(self._rule.offers, carrier, dict(values)))
            if any(len(plant.unit_flows[name]) > 1 for name in self._rule.leads.units[carrier]):
                self._cut_to_inputs(carrier, market(), values)
            if carrier in plant.holders:
                self._hold(carrier, market(), planned, values)
                continue
            if plant.grid and plant.import_name and carrier == ELECTRICITY:
                import_kw = plant.net_import_kw(values)
                most_kw, export_kw = plant.grid.limits_kw(View(plant.grid_name, values))
                values[plant.import_name] = clip(import_kw, -export_kw, most_kw)
            rebalance(plant, carrier, values, market)
        decision.command = {name: values[name] for name in plant.inputs}
        return decision

    def _cut_to_inputs(self, carrier: str, market: list[Offer], values: Values) -> None:
        """Turns down a converter that was planned on sun that did not come."""
        for offer in market:
            if offer.converts and self._share(offer.name, values) > offer.most_share + 1e-6:
                inputs = self._plant.units[offer.name].steer(View(offer.name, values), offer.most_share)
                apply(self._plant, offer.name, carrier, inputs, values)

    def _share(self, name: str, values: Values) -> float:
        """The share of its full load that a unit's inputs ask for."""
        unit = self._plant.units[name]
        view = View(name, values)
        low = unit.steer(view, 0.5)
        high = unit.steer(view, 1)
        key = next((key for key in low if low[key] != high[key]), None)
        return 0.5 + 0.5 * (getattr(view, key) - low[key]) / (high[key] - low[key]) if key else 0.0

    def _lack_kw(self, carrier: str, market: list[Offer], planned: Values, values: Values) -> float:
        """What returns a mass to the schedule's temperature. Between limits that change, it floats."""
        plant = self._plant
        now_kw, planned_kw = (plant.carrier_flows_kw(carrier, each) for each in (values, planned))
        if (name := plant.held_state(carrier)) in plant.limited:
            net_kw = float(sum(now_kw.values()))
            return clip(net_kw, *self._rule.floating_kw(carrier, values)) - net_kw
        lagging = {o.name for o in market if any(not s.discrete for s in plant.units[o.name].states())}
        missed_kw = sum(planned_kw[unit] - now_kw[unit] for unit in now_kw if unit not in lagging)
        return float(self._rule.thermostat_kw(carrier, values, planned[name]) + missed_kw)

    def _hold(self, carrier: str, market: list[Offer], planned: Values, values: Values) -> None:
        """Makes up for what the forecast missed."""
        plant = self._plant
        holder = self._plant.holders[carrier]
        (state,) = plant.units[holder].states()
        now_kw = plant.carrier_flows_kw(carrier, values)
        lack_kw = self._lack_kw(carrier, market, planned, values)
        free = [offer for offer in market if offer.name not in plant.commitments]
        committed = [offer for offer in market if offer.name in plant.commitments]
        stores = [name for name in now_kw if name in plant.storages]

        def move(offers: list[Offer], lack_kw: float) -> float:
            for offer in offers[:: 1 if lack_kw > 0 else -1]:
                if abs(lack_kw) > 1e-6 * plant.size_kw:
                    name = offer.name
                    full_kw = offer.full_kw - offer.idle_kw
                    before = self._share(name, values)
                    inputs = plant.units[name].steer(
                        View(name, values), clip(before + lack_kw / full_kw, 0, offer.most_share)
                    )
                    apply(plant, name, carrier, inputs, values)
                    lack_kw -= (self._share(name, values) - before) * full_kw
            return lack_kw

        lack_kw = move(free, lack_kw)
        for name in stores:
            inputs = plant.units[name].exchange(View(name, values), now_kw[name] + lack_kw)
            lack_kw -= apply(plant, name, carrier, inputs, values) - now_kw[name]
        # Only a network that is about to leave its band changes the commitment.
        level = values[f"{holder}_{state.name}"]
        lowest, highest = plant.band(f"{holder}_{state.name}", values)
        margin = 0.02 * (highest - lowest)
        if level < lowest + margin if lack_kw > 0 else level > highest - margin:
            move(committed, lack_kw)
