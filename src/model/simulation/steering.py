"""What a unit gives and costs between no load and full load, and how it is set."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.units.base import Unit, View, clip

Values = dict[str, float]


@dataclass(frozen=True, slots=True)
class LoadSpan:
    """A unit after a long time at no load and at full load. Flows are by carrier."""

    idle_kw: dict[str, float]
    full_kw: dict[str, float]
    spans_kw: dict[str, float]
    """What full load adds to `idle_kw`."""
    cost_eur_h: float
    """What full load adds to the bill."""
    start_eur: float


class _Watched(dict[str, float]):
    """Some values laid over those of a step. It notes which of the step's are read."""

    def __init__(self, own: Mapping[str, float], step: Mapping[str, float], read: dict[str, float]) -> None:
        super().__init__(own)
        self._step = step
        self._read = read

    def __missing__(self, name: str) -> float:
        self._read[name] = self._step[name]
        return self._read[name]


class LoadSpans:
    """Works a unit's span out again only if a value that went into it has changed."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._known: dict[str, tuple[dict[str, float], LoadSpan | None]] = {}

    def of(self, name: str, values: dict[str, float]) -> LoadSpan | None:
        """The span of a unit in a step. None if it cannot be steered."""
        known = self._known.get(name)
        if known and known[0].items() <= values.items():
            return known[1]
        read: dict[str, float] = {}
        span = self._worked_out(name, values, read)
        self._known[name] = read, span
        return span

    def _worked_out(self, name: str, values: dict[str, float], read: dict[str, float]) -> LoadSpan | None:
        plant = self._plant
        unit = plant.units[name]
        view = View(name, _Watched({}, values, read))
        idle, full = (
            _Watched(prefixed(name, unit.settled(view, share)), values, read) for share in (0.0, 1.0)
        )
        if not full:
            return None
        idle_kw = unit.flows_kw(View(name, idle))
        full_kw = unit.flows_kw(View(name, full))
        full_eur = plant.bill_eur(name, full)
        cost_eur_h = (full_eur - plant.bill_eur(name, idle)) / plant.step_h
        start_eur = 0.0
        if name in plant.commitments:
            full.update(
                {f"{name}_start": 1.0} | {f"{name}_{i.name}": 1.0 for i in unit.inputs() if i.counted}
            )
            start_eur = plant.bill_eur(name, full) - full_eur
        spans_kw = {carrier: full_kw[carrier] - idle_kw[carrier] for carrier in full_kw}
        return LoadSpan(idle_kw, full_kw, spans_kw, cost_eur_h, start_eur)


@dataclass(frozen=True, slots=True)
class Offer:
    """A unit's flow into a carrier, from idle to full load, and the cost of each kWh more."""

    name: str
    idle_kw: float
    full_kw: float
    eur_kwh: float
    converts: bool = False
    most_share: float = 1
    """Less than 1 for a converter whose input runs short."""

    @property
    def is_supply(self) -> bool:
        return self.full_kw > self.idle_kw >= 0

    def share(self, flow_kw: float) -> float:
        return clip((flow_kw - self.idle_kw) / (self.full_kw - self.idle_kw), 0, self.most_share)


def merit_order(offers: Iterable[Offer]) -> list[Offer]:
    """The offers by price. At one price, taking less goes first, then a source, then a converter."""
    return sorted(offers, key=lambda offer: (offer.eur_kwh, offer.is_supply, offer.converts))


def offers(spans: LoadSpans, names: Iterable[str], carrier: str, values: Values) -> list[Offer]:
    """The offers of units that touch no other carrier, in order of price."""
    found = []
    for name in names:
        if (span := spans.of(name, values)) and (span_kw := span.spans_kw[carrier]):
            found.append(Offer(name, span.idle_kw[carrier], span.full_kw[carrier], span.cost_eur_h / span_kw))
    return merit_order(found)


def load_share(unit: Unit, view: View) -> float:
    """The share of its full load that a unit's inputs ask for."""
    low = unit.steer(view, 0.5)
    high = unit.steer(view, 1)
    key = next((key for key in low if low[key] != high[key]), None)
    return 0.5 + 0.5 * (getattr(view, key) - low[key]) / (high[key] - low[key]) if key else 0.0


def apply(plant: Plant, name: str, carrier: str, inputs: Mapping[str, float], values: Values) -> float:
    """Sets a unit's inputs, as far as it can follow. Returns its flow into the carrier."""
    unit = plant.units[name]
    view = View(name, values)
    values.update(prefixed(name, inputs))
    values.update(prefixed(name, unit.saturate(view)))
    return float(unit.flows_kw(view)[carrier])


def moved_on(plant: Plant, name: str, share: float, values: Values) -> Values:
    """The values a step later, for a unit with ramps or minimum times that is steered to a share."""
    unit = plant.units[name]
    values = values | plant.remembered(values) | prefixed(name, unit.next_states(View(name, values)))
    view = View(name, values)
    values |= prefixed(name, unit.steer(view, share))
    values |= prefixed(name, unit.saturate(view))
    return values
