"""What a plant's own controls make of a command within a step."""

from collections.abc import Iterable
from functools import partial

from model.plant.assembly import Plant
from model.simulation.balancing import LoadSpans, Values, apply, offers, rebalance
from model.simulation.bill import metered
from model.units.base import ELECTRICITY, Unit, View


class Saturation:
    """Cuts the inputs of some units to what those can do."""

    def __init__(self, plant: Plant, names: Iterable[str]) -> None:
        units = {name: plant.units[name] for name in names}
        self._bounds = [
            (f"{n}_{i.name}", i.lower, i.upper) for n, unit in units.items() for i in unit.inputs()
        ]
        self._saturating = {n: unit for n, unit in units.items() if type(unit).saturate is not Unit.saturate}

    def apply(self, values: Values) -> None:
        for name, lower, upper in self._bounds:
            if not lower <= values[name] <= upper:
                values[name] = min(max(values[name], lower), upper)
        for name, unit in self._saturating.items():
            for key, value in unit.saturate(View(name, values)).items():
                values[f"{name}_{key}"] = value


class LocalControl:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._spans = LoadSpans(plant)
        self._saturation = Saturation(plant, plant.units)

    def apply(self, values: Values, *, is_blind: bool = False) -> None:
        """Changes a step's inputs into those that the plant applies, and adds what is unserved or dumped.

        `is_blind` is for commands that were planned without knowing their step.
        """
        plant = self._plant
        self._saturation.apply(values)
        for carrier, names in plant.closing_units.items():
            if is_blind:
                release_into(plant, self._spans, carrier, values)
            movable = partial(offers, self._spans, names, carrier, values)
            surplus_kw = rebalance(plant, carrier, values, movable)
            values[f"unserved_{carrier}_kw"] = max(0.0, -surplus_kw)
            values[f"dumped_{carrier}_kw"] = max(0.0, surplus_kw)
        if is_blind:
            release_to_grid(plant, self._spans, values)
        if plant.import_name:
            # The grid takes whatever is left, within its limit or not.
            values[plant.import_name] = plant.net_import_kw(values)
            values |= metered(plant, values)


def release_into(plant: Plant, spans: LoadSpans, carrier: str, values: Values) -> None:
    """Releases the free sources of a carrier without the grid.

    Balancing then fills its stores, and cuts the dearest supply.
    """
    for offer in offers(spans, plant.free_running.get(carrier, []), carrier, values):
        if offer.is_supply and offer.eur_kwh <= 0:
            apply(
                plant, offer.name, carrier, plant.units[offer.name].steer(View(offer.name, values), 1), values
            )


def release_to_grid(plant: Plant, spans: LoadSpans, values: Values) -> None:
    """Releases the free sources of electricity, unless a line would be overloaded."""
    if (grid := plant.grid) is None or grid.buying_eur_kwh(values) <= 0:
        return
    _, export_kw = grid.limits_kw(View(plant.grid_name, values))
    least_import_kw = -export_kw if grid.selling_eur_kwh(values) > 0 else 0.0
    for offer in offers(spans, plant.free_running[ELECTRICITY], ELECTRICITY, values):
        if plant.units[offer.name].flows_kw(View(offer.name, values))[ELECTRICITY] >= offer.full_kw:
            continue
        flows_kw = _injections_kw(plant, values)
        more_kw = min(flows_kw[plant.grid_name] - least_import_kw, offer.full_kw - flows_kw[offer.name])
        if offer.is_supply and offer.eur_kwh <= 0 and more_kw > 0:
            released = dict(values)
            share = offer.share(flows_kw[offer.name] + more_kw)
            inputs = plant.units[offer.name].steer(View(offer.name, values), share)
            apply(plant, offer.name, ELECTRICITY, inputs, released)
            if _overload_kw(plant, released) <= _overload_kw(plant, values):
                values.update(released)


def _injections_kw(plant: Plant, values: Values) -> Values:
    """Each unit's flow of electricity, with the import that balances the others."""
    return plant.carrier_flows_kw(ELECTRICITY, values) | {plant.grid_name: plant.net_import_kw(values)}


def _overload_kw(plant: Plant, values: Values) -> float:
    line_flows_kw = plant.line_flows_kw(_injections_kw(plant, values))
    return float(sum(max(abs(line_flows_kw[line]) - kw, 0) for line, kw in plant.line_limits_kw.items()))
