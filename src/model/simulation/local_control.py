"""What a plant's own controls make of a command within a step."""

from collections.abc import Iterable, Mapping

from model.messages import MeterCommand
from model.plant.assembly import Plant
from model.simulation.bill import metered
from model.simulation.fast_layer import Balance, FastLayer
from model.simulation.reserve_control import ReserveControl
from model.simulation.steering import LoadSpans, Values, apply, offers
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
        self._fast_layer = FastLayer(plant)
        self._reserves = ReserveControl(plant, self._fast_layer) if plant.reserves else None

    def apply(self, values: Values, meters: Mapping[str, MeterCommand] | None = None) -> None:
        """Changes a step's inputs into those that the plant applies, and adds what is unserved or dumped."""
        plant = self._plant
        self._saturation.apply(values)
        if self._reserves:
            self._reserves.follow(values, meters or {})
        elif meters:
            self._fast_layer.follow(values, meters)
        for carrier in plant.unbacked:
            lack_kw = self._close_balance(carrier, values)
            values[f"unserved_{carrier}_kw"] = max(0.0, lack_kw)
            values[f"dumped_{carrier}_kw"] = max(0.0, -lack_kw)
        if plant.import_name:
            # The grid takes whatever is left, within its limit or not.
            values[plant.import_name] = plant.net_import_kw(values)
            values |= metered(plant, values)

    def _close_balance(self, carrier: str, values: Values) -> float:
        """Whatever the command says, a carrier's stores and then its own units keep it in balance.

        Gives the shortage that is left.
        """
        plant = self._plant
        balance = Balance(plant, carrier, values, {})
        if not balance.lack_kw():
            return 0.0
        stores = [name for name in balance.flows_kw if name in plant.storages]
        movable = offers(self._spans, plant.closing_units[carrier], carrier, values)
        balance.follow(
            {"ranges": [{"unit": x} for x in stores], "reserves": [{"unit": x.name} for x in movable]}
        )
        # A store that leaks at its floor is topped up, but not with energy that is not there.
        for name in stores:
            if (flow_kw := balance.flows_kw[name]) < 0 and (lack_kw := balance.lack_kw()) > 0:
                share = max(1 + lack_kw / flow_kw, 0)
                flows = [spec.name for spec in plant.units[name].inputs() if not spec.binary]
                inputs = {key: share * values[f"{name}_{key}"] for key in flows}
                balance.flows_kw[name] = apply(plant, name, carrier, inputs, values)
        return balance.lack_kw()
