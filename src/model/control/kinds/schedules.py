"""A schedule that is planned once a day: kept whatever happens, or with a thermostat that returns to it."""

import numpy as np

from model.control.controller import SIMPLE_STEP_MS, Context, Keys, Situation
from model.control.kinds.mpc.economic import EconomicMpc, Planning
from model.errors import NoPlanError
from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.plugins import Needs
from model.settings import LoopSettings
from model.simulation.simulator import Simulator
from model.simulation.steering import Offer, Values, apply, load_share
from model.units.base import View, clip

# The keys that say how a plan ends.
TERMINAL_KEYS = "terminal", "w_term", "w_share", "anchor"


class DayAhead(EconomicMpc):
    config_name = "day_ahead"
    prose_name = "a fixed daily schedule"
    prose_summary = "A fixed daily schedule is planned once a day, and not again whatever happens."
    list_rank = 3
    is_exact = False
    looks_from_midnight = True
    trading = "planned"

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return super().declare_needs(settings).model_copy(update={"lookahead_h": 24})

    def anchor_read_steps(self, plant: Plant) -> int:
        return plant.day_steps

    def tuning_choices(self, plant: Plant, mpc_settings: list[Keys], fixed_keys: set[str]) -> list[Keys]:
        """Every terminal cost and anchor that MPC is offered."""
        return [
            {key: value for key, value in setting.items() if key.split(".")[0] in TERMINAL_KEYS}
            for setting in mpc_settings
        ]

    def estimate_step_ms(
        self, settings: LoopSettings, lookahead_steps: int, step_minutes: int, *, is_foreseen: bool
    ) -> float:
        return SIMPLE_STEP_MS

    def _applied_steps(self, context: Context) -> int:
        return context.plant.day_steps

    def _followed(self, now: Situation, planning: Planning) -> Values | None:
        if (day := now.step // now.plant.day_steps) != now.memory.get("day") or now.has_new_positions:
            now.memory["day"] = day
            # Yesterday's solution is no help, and would choose among tied prices as a loaded one cannot.
            planning.planner.reset()
            return None
        if now.memory["plan"] is None:
            raise NoPlanError("no schedule was found for this day")
        self._decide_by_worth(now, planning)
        return self._command(now, now.step)


class UnitCommitment(DayAhead):
    """It keeps the schedule's starts and stops where it can, and moves other units in order of price."""

    config_name = "unit_commitment"
    prose_name = "a corrected daily schedule"
    prose_summary = (
        "A corrected daily schedule is planned once a day. Thermostats then bring the temperatures back to "
        "the plan."
    )
    list_rank = 2

    def _planned(self, now: Situation, planning: Planning) -> Values:
        """Also runs the schedule on the forecast, which says what each value should be in each step."""
        command = super()._planned(now, planning)
        steps = now.plant.day_steps
        context = now.context
        twin = Simulator(now.plant, context.settings.regularisation, context.forecast.issue(now.step, steps))
        carried = now.measured
        rows = []
        for ahead in range(steps):
            record, carried = twin.step(ahead, carried, self._command(now, now.step + ahead))
            rows.append(list(record.values()))
        now.memory["plan"] |= {"names": list(record), "records": np.array(rows, float)}
        return command

    def decide(self, now: Situation) -> Values:
        command = super().decide(now)
        plan = now.memory["plan"]
        planned = dict(zip(plan["names"], plan["records"][now.step - plan["step"]].tolist(), strict=True))
        plant = now.plant
        now.context.merit_order.holding_steps = 1 + len(now.later)
        corrected = now.tool(Correction).corrected(now, command, planned)
        # A switched unit is back on its schedule after one step. The others keep their corrections.
        kept = (
            x for name, names in plant.unit_inputs.items() if name not in plant.commitments for x in names
        )
        changes = {name: corrected[name] - command[name] for name in kept if not plant.inputs[name].binary}
        now.later = [x | {name: x[name] + change for name, change in changes.items()} for x in now.later]
        return corrected


class Correction:
    """The local control that keeps a plant on its schedule."""

    def __init__(self, context: Context) -> None:
        self._plant = context.plant
        self._rule = context.merit_order

    def corrected(self, now: Situation, command: Values, planned: Values) -> Values:
        plant = self._plant
        values = self._rule.measured_values(now.step, now.measured) | command
        for name, unit in plant.units.items():
            if name in plant.storages:
                asked_kw = unit.flows_kw(View(name, planned))[plant.storages[name].carrier]
                if needed_kw := self._rule.duties_kw(name, values)[0]:
                    asked_kw = min(asked_kw, -needed_kw)
                values.update(prefixed(name, unit.exchange(View(name, values), asked_kw)))
            elif name in plant.commitments and command[f"{name}_command"] > 0.5:
                values.update(prefixed(name, unit.steer(View(name, values), self._share(name, planned))))
            values.update(prefixed(name, unit.saturate(View(name, values))))
        self._rule.timer.bring_forward(now.step, values)
        for carrier in filter(plant.holders.__contains__, self._rule.leads.order):
            self._hold(carrier, self._rule.offers(carrier, dict(values)), planned, values)
        return values

    def _share(self, name: str, values: Values) -> float:
        return load_share(self._plant.units[name], View(name, values))

    def _lack_kw(self, carrier: str, market: list[Offer], planned: Values, values: Values) -> float:
        """What returns a mass to the schedule's temperature. Between limits that change, it floats."""
        plant = self._plant
        now_kw, planned_kw = (plant.carrier_flows_kw(carrier, each) for each in (values, planned))
        if (name := plant.held_state(carrier)) in plant.limited:
            net_kw = float(sum(now_kw.values()))
            return clip(net_kw, *self._rule.floating_kw(carrier, values)) - net_kw
        lagging = {o.name for o in market if any(not s.discrete for s in plant.units[o.name].states())}
        missed_kw = sum(planned_kw[unit] - now_kw[unit] for unit in now_kw if unit not in lagging)
        # A plan that expects too much demand may leave the band, where the plant need not follow.
        set_point = clip(planned[name], *plant.band(name, values))
        return float(self._rule.thermostat_kw(carrier, values, set_point) + missed_kw)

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
