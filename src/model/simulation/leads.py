"""Which carrier's need each unit follows, and in which order the carriers are served."""

from graphlib import CycleError, TopologicalSorter

from model.plant.assembly import Plant
from model.simulation.steering import LoadSpans
from model.units.base import ELECTRICITY


class Leads:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._grid_carrier = ELECTRICITY if plant.grid else None
        self.units: dict[str, list[str]] = {carrier: [] for carrier in plant.carriers}
        for name, flows in plant.unit_flows.items():
            if flows and name not in plant.storages and name != plant.grid_name:
                self.units[min(flows, key=lambda carrier: self._rank(name, carrier))].append(name)
        self.order = self._order()
        self.spans = LoadSpans(plant)
        self.rated_spans = LoadSpans(plant)
        """Kept apart, for units that are tried at another rating than the step's."""

    def _rank(self, name: str, carrier: str) -> tuple[bool, bool, bool, str]:
        """Sorts a unit's carriers: it follows an output that the grid cannot take and that is needed."""
        plant = self._plant
        is_needed = any(
            plant.unit_flows[other][carrier] == {"draws"} and other not in plant.sinks
            for other in plant.carriers[carrier]
        )
        return (
            "feeds" not in plant.unit_flows[name][carrier] and carrier not in plant.cools.get(name, ()),
            carrier == self._grid_carrier,
            not is_needed,
            carrier,
        )

    def _order(self) -> list[str]:
        """The carriers from the demands back to the fuels: each after those whose units also touch it."""
        earlier = {
            carrier: [
                lead for lead, names in self.units.items() if lead != carrier and set(names) & set(units)
            ]
            for carrier, units in self._plant.carriers.items()
        }
        rounds = 1
        while True:
            try:
                return rounds * list(TopologicalSorter(earlier).static_order())
            except CycleError as cycle:
                # In a loop, as through hydrogen and back, the grid's carrier goes last, and all go twice.
                links = list(zip(cycle.args[1], cycle.args[1][1:], strict=False))
                first, then = next((link for link in links if link[0] == self._grid_carrier), links[0])
                earlier[then].remove(first)
                rounds = 2
