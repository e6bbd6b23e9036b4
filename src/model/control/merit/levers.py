"""The units that the rule steers, each reduced to a share of its full load."""

from dataclasses import dataclass, replace

from model.plant.assembly import Plant
from model.simulation.steering import LoadSpan, Values, apply, moved_on
from model.units.base import View, clip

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
    """With `lowest`, the shares that its ramps and minimum times leave it."""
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


def lever_of(plant: Plant, name: str, span: LoadSpan, values: Values, steps: int | None) -> Lever:
    """A unit as a lever over so many steps. With None it is settled, and has no past to hold it."""
    lever = Lever(name, span.idle_kw, span.spans_kw, span.cost_eur_h)
    if steps is None or name not in plant.discrete_units:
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
        trial = dict(values)
        flow_kw = apply(plant, name, carrier, unit.steer(View(name, values), share), trial)
        for _ in range(steps - 1):
            trial = moved_on(plant, name, share, trial)
            if (later_kw := unit.flows_kw(View(name, trial))[carrier]) == flow_kw:
                break
            flow_kw = later_kw
        return clip((flow_kw - span.idle_kw[carrier]) / span.spans_kw[carrier], 0, 1)

    lever.lowest = reached(0)
    lever.highest = reached(1)
    return lever
