"""The units that the rule steers, each reduced to a share of its full load."""

from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from model.plant.assembly import Plant
from model.simulation.balancing import LoadSpan, LoadSpans, Values, apply
from model.units.base import ELECTRICITY, View, clip

# A start has to pay within this time.
PAYBACK_H = 4


@dataclass(slots=True)
class Lever:
    name: str
    idle_kw: dict[str, float]
    spans_kw: dict[str, float]
    """For each carrier, what full load adds to `idle_kw`."""
    cost_eur_h: float
    lowest: float = 0
    highest: float = 1
    """With `lowest`, the shares that its ramps and minimum times leave it in this step."""
    stop_eur_h: float = 0
    """For a unit that runs, the start that a stop would cost later."""

    def flows_kw(self, share: float) -> dict[str, float]:
        return {carrier: self.idle_kw[carrier] + share * kw for carrier, kw in self.spans_kw.items()}

    def mirrored(self, carrier: str) -> "Lever":
        """The same unit, with its flow into a carrier counted the other way round."""
        idle_kw, spans_kw = (kw | {carrier: -kw[carrier]} for kw in (self.idle_kw, self.spans_kw))
        return replace(self, idle_kw=idle_kw, spans_kw=spans_kw)

    def share_that_feeds_least(self, carrier: str, sign: int = 1) -> float:
        return self.lowest if sign * self.spans_kw[carrier] > 0 else self.highest


def lever_of(plant: Plant, name: str, span: LoadSpan, values: Values, *, is_settled: bool) -> Lever:
    """A unit as a lever in one step. A settled one has no past to hold it."""
    lever = Lever(name, span.idle_kw, span.spans_kw, span.cost_eur_h)
    if is_settled or name not in plant.discrete_units:
        return lever
    unit = plant.units[name]
    carrier = max(span.spans_kw, key=lambda each: abs(span.spans_kw[each]))
    if not span.spans_kw[carrier]:
        return lever
    if name in plant.commitments:
        if values[f"{name}_on"] > 0.5:
            lever.stop_eur_h = span.start_eur / PAYBACK_H
        elif values.get(f"{name}_waiting", 0) < 0.5:
            lever.cost_eur_h += span.start_eur / PAYBACK_H

    def reached(share: float) -> float:
        flow_kw = apply(plant, name, carrier, unit.steer(View(name, values), share), dict(values))
        return clip((flow_kw - span.idle_kw[carrier]) / span.spans_kw[carrier], 0, 1)

    lever.lowest = reached(0)
    lever.highest = reached(1)
    return lever


class Leads:
    """Which carrier's need each unit follows, and in which order the carriers are served."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._grid_carrier = ELECTRICITY if plant.grid else None
        self.units: dict[str, list[str]] = {carrier: [] for carrier in plant.carriers}
        for name, flows in plant.unit_flows.items():
            if flows and name not in plant.storages and name != plant.grid_name:
                self.units[min(flows, key=lambda carrier: self._rank(name, carrier))].append(name)
        self.order = self._order()
        self.spans = LoadSpans(plant)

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
