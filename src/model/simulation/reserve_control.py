"""The plant's own controls for its reserves: they keep the power and the energy free, and answer a call."""

from collections.abc import Mapping

from model.messages import MeterCommand
from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.plant.reserves import TOLERANCE
from model.simulation.fast_layer import Balance, FastLayer
from model.simulation.steering import Values
from model.units.base import ELECTRICITY, View, clip
from model.units.cell import decay
from model.units.markets.products import DOWN, SIGNS, UP

Meters = Mapping[str, MeterCommand]


class ReserveControl:
    def __init__(self, plant: Plant, fast_layer: FastLayer) -> None:
        assert plant.reserves
        self._plant = plant
        self._reserves = plant.reserves
        self._fast_layer = fast_layer
        self._tolerance_kw = TOLERANCE * plant.size_kw / 10
        self._pools = {
            (claim.reserve, claim.way): [x.key for x in plant.reserves.claims if x[:2] == claim[:2]]
            for claim in plant.reserves.claims
            if len(plant.reserves.products[claim.reserve].units) > 1
        }
        self._called = [name for name, reserve in plant.reserves.products.items() if reserve.is_called]

    def follow(self, values: Values, meters: Meters) -> None:
        """Runs the fast layer within what the reserves leave, and then adds their activation."""
        self._share_out(values)
        meters = self._with_connection_kept_free(values, meters)
        self._fast_layer.follow(values, meters)
        if moved := [unit for unit in self._reserves.by_unit if self._keep_free(unit, values)]:
            self._make_up_for(moved, values, meters)
        if self._called:
            self._activate(values, {x: meter for x, meter in meters.items() if x != ELECTRICITY})

    def _make_up_for(self, moved: list[str], values: Values, meters: Meters) -> None:
        self._fast_layer.follow(values, {x: _without(meter, moved) for x, meter in meters.items()})
        # A demand, a temperature band and the connection come before a reserve. A peak charge does not.
        self._fast_layer.follow(values, {x: _for_limits(x, meter) for x, meter in meters.items()})

    def _share_out(self, values: Values) -> None:
        """Scales the units' parts to each reserve's amount. Where the command gives none, they are equal."""
        for (name, _), keys in self._pools.items():
            total_kw = sum(values[key] for key in keys)
            for key in keys:
                share = values[key] / total_kw if total_kw > self._tolerance_kw else 1 / len(keys)
                values[key] = share * values[f"{self._plant.grid_name}_{name}_kw"]

    def _with_connection_kept_free(self, values: Values, meters: Meters) -> Meters:
        if (meter := meters.get(ELECTRICITY)) is None:
            return meters
        plant = self._plant
        assert plant.grid
        import_kw, export_kw = plant.grid.limits_kw(View(plant.grid_name, values))
        free_kw = dict.fromkeys(SIGNS, 0.0)
        foreseen_kw = 0.0
        for claim in self._reserves.claims:
            free_kw[claim.way] += self._reserves.products[claim.reserve].power_factor * values[claim.key]
        for unit in self._reserves.by_unit:
            foreseen_kw += self._foreseen_kw(unit, values)
        most_kw = min(meter.get("most_kw", import_kw), import_kw - free_kw[DOWN] - foreseen_kw)
        least_kw = max(meter.get("least_kw", -export_kw), free_kw[UP] - export_kw - foreseen_kw)
        return {**meters, ELECTRICITY: meter | {"least_kw": min(least_kw, most_kw), "most_kw": most_kw}}

    def _foreseen_kw(self, unit: str, values: Values) -> float:
        """The activation that a unit's set point contains."""
        foreseen_kw = 0.0
        for claim in self._reserves.by_unit[unit] if self._called else ():
            share = values.get(f"{self._plant.grid_name}_{claim.reserve}_foreseen", 0.0)
            foreseen_kw += share * values[claim.key] if share * SIGNS[claim.way] > 0 else 0.0
        return foreseen_kw

    def _keep_free(self, unit: str, values: Values) -> bool:
        """Brings a unit to where it could deliver. Gives whether that has moved it."""
        reserves = self._reserves
        power_kw = dict.fromkeys(SIGNS, 0.0)
        energy_kwh = dict.fromkeys(SIGNS, 0.0)
        for claim in reserves.by_unit[unit]:
            product = reserves.products[claim.reserve]
            power_kw[claim.way] += product.power_factor * values[claim.key]
            margin_h = values.get(f"{self._plant.grid_name}_{claim.reserve}_margin_h", 0.0)
            energy_kwh[claim.way] += (product.energy_h + margin_h) * values[claim.key]
        if max(power_kw.values()) <= self._tolerance_kw:
            return False
        flow_kw = self._plant.units[unit].flows_kw(View(unit, values))[ELECTRICITY]
        bottom_kw, top_kw = reserves.ends_kw(unit, ELECTRICITY, values)
        foreseen_kw = self._foreseen_kw(unit, values)
        goal_kw = foreseen_kw + clip(flow_kw - foreseen_kw, bottom_kw + power_kw[DOWN], top_kw - power_kw[UP])
        if unit in self._plant.storages:
            goal_kw = self._with_energy_kept_kw(unit, goal_kw, goal_kw != flow_kw, energy_kwh, values)
        if abs(goal_kw - flow_kw) <= self._tolerance_kw:
            return False
        return Balance(self._plant, ELECTRICITY, values, {}).move(unit, goal_kw)

    def _with_energy_kept_kw(
        self, unit: str, goal_kw: float, is_moved: bool, energy_kwh: Values, values: Values
    ) -> float:
        """The nearest flow that leaves a store this energy. That comes first, or it would never return."""
        plant = self._plant
        storage = plant.storages[unit]
        level = f"{unit}_{storage.state}"
        band = plant.band(level, values)

        def spare_kwh(way: str, inputs: Values) -> float:
            after = plant.next_states(values | prefixed(unit, inputs) if inputs else values)[level]
            return float(self._reserves.free_kwh(unit, SIGNS[way], after, band) - energy_kwh[way])

        hours = decay(storage.loss_per_h, plant.step_h)[1]
        tolerance_kwh = self._tolerance_kw * plant.step_h
        for way in filter(energy_kwh.get, SIGNS):
            if is_moved or spare_kwh(way, {}) < -tolerance_kwh:
                idle = dict.fromkeys((spec.name for spec in plant.units[unit].inputs()), 0.0)
                most_kw = spare_kwh(way, idle) / hours
                if most_kw < 0:
                    most_kw *= storage.round_trip_efficiency ** -SIGNS[way]
                goal_kw = SIGNS[way] * min(SIGNS[way] * goal_kw, most_kw)
                is_moved = True
        return goal_kw

    def _activate(self, values: Values, other_meters: Meters) -> None:
        """Moves the holders by the true calls, and notes the kW of each reserve that did not answer."""
        grid = self._plant.grid_name
        reserves = self._reserves
        balance = Balance(self._plant, ELECTRICITY, values, {})
        goals_kw = {
            unit: balance.flows_kw[unit] + reserves.called_kw(unit, values) - self._foreseen_kw(unit, values)
            for unit in reserves.by_unit
        }
        lack_kw = 0.0
        # What one unit of a pool cannot give, the others try to.
        for unit, goal_kw in goals_kw.items():
            balance.move(unit, goal_kw)
            lack_kw += goal_kw - balance.flows_kw[unit]
        for unit in goals_kw if abs(lack_kw) > self._tolerance_kw and self._pools else ():
            before_kw = balance.flows_kw[unit]
            balance.move(unit, before_kw + lack_kw)
            lack_kw -= balance.flows_kw[unit] - before_kw
        if balance.has_moved_a_converter:
            self._make_up_for(list(goals_kw), values, other_meters)
            flows_kw = self._plant.carrier_flows_kw(ELECTRICITY, values)
            lack_kw = sum(goal_kw - flows_kw[unit] for unit, goal_kw in goals_kw.items())
        way = UP if lack_kw > 0 else DOWN
        called_kw = {x: values[f"{grid}_{x} {way}"] * values[f"{grid}_{x}_kw"] for x in self._called}
        missed_share = min(abs(lack_kw) / max(sum(called_kw.values()), self._tolerance_kw), 1)
        for name, own_kw in called_kw.items():
            is_missed = own_kw > 0 and abs(lack_kw) > 10 * self._tolerance_kw
            values[f"{grid}_{name} missed"] = is_missed * missed_share * values[f"{grid}_{name}_kw"]


def _without(meter: MeterCommand, units: list[str]) -> MeterCommand:
    return meter | MeterCommand(
        released=[],
        ranges=[each for each in meter.get("ranges", ()) if each["unit"] not in units],
        reserves=[each for each in meter.get("reserves", ()) if each["unit"] not in units],
    )


def _for_limits(carrier: str, meter: MeterCommand) -> MeterCommand:
    if carrier == ELECTRICITY:
        return MeterCommand(reserves=meter.get("reserves", []))
    return meter | MeterCommand(released=[])
