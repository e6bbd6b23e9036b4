"""What a plant's own controls make of a command within a step."""

from collections.abc import Iterable
from functools import partial

from model.plant.assembly import Plant
from model.simulation.balancing import Values, offers, rebalance
from model.simulation.bill import metered
from model.simulation.curtailment import release_into, release_to_grid
from model.simulation.spans import LoadSpans
from model.units.base import Unit, View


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
