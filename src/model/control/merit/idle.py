"""The merit order alone. It is a rival, and takes any step for which a controller finds no plan."""

from collections.abc import Mapping

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.kind import Decider, Setup
from model.control.merit.dispatch import Dispatch
from model.simulation.balancing import apply
from model.units.base import View


class IdleStores(Decider):
    def __init__(self, setup: Setup) -> None:
        self._plant = setup.plant
        self._dispatch = Dispatch(setup.plant, setup.forecast, setup.settings.rule, setup.data_steps)
        self.is_blind = not setup.forecast.measured_now

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant = self._plant
        values = self._dispatch.measured_values(step, measured)
        for name, storage in plant.storages.items():
            apply(plant, name, storage.carrier, plant.units[name].exchange(View(name, values), 0.0), values)
        self._dispatch.complete(step, values, plant.units, {})
        return Decision({name: values[name] for name in plant.inputs}, "rule")
