"""What each steered unit feeds and costs when idle and at full load. Merit orders are built from this."""

from collections.abc import Mapping
from dataclasses import dataclass

from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.units.base import View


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
