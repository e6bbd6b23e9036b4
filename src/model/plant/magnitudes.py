"""A plant's usual power and price. Every tolerance and penalty that the user did not give follows them."""

from functools import lru_cache
from statistics import median_low

import numpy as np

from model.plant.assembly import Plant
from model.plant.parts import DEFAULT_MAGNITUDES, Magnitudes
from model.plant.probe import load_points
from model.plant.start import resting
from model.signals import Expr, Series, window
from model.units.base import View

# The first days of the signals stand for all of them.
TELLING_DAYS = 8
# Input terms are sums in euros. They stay as they are within this factor of the default magnitudes.
LIKE_THE_DEFAULT = 5


def in_context(plant: Plant, signals: Series) -> Plant:
    """The plant with the magnitudes that it has on these signals. A controller passes its forecast."""
    signals = window(signals, 0, TELLING_DAYS * plant.day_steps)
    rest = resting(plant, signals) | plant.series(signals)
    found = Magnitudes(_usual_kw(plant, rest), _usual_eur_kwh(plant, rest))
    if plant.has_input_terms:
        found = Magnitudes(*map(_snapped, found, DEFAULT_MAGNITUDES))
    return with_magnitudes(plant, found)


def is_like_the_default(plant: Plant) -> bool:
    """Whether it has input terms, and about the size that they are stated for."""
    return plant.has_input_terms and _snapped(plant.size_kw, DEFAULT_MAGNITUDES.kw) == DEFAULT_MAGNITUDES.kw


def _snapped(value: float, usual: float) -> float:
    return usual if 1 / LIKE_THE_DEFAULT <= value / usual <= LIKE_THE_DEFAULT else value


@lru_cache(maxsize=8)
def with_magnitudes(plant: Plant, magnitudes: Magnitudes) -> Plant:
    return plant if magnitudes == plant.magnitudes else plant.changed(magnitudes=magnitudes)


def _mean_size(values: Expr) -> float:
    return float(np.mean(np.abs(values)))


def _usual_kw(plant: Plant, rest: dict[str, Expr]) -> float:
    """The largest flow that the plant is sure to have. A rating may be huge, and just mean "enough"."""
    if plant.has_input_terms:
        return plant.size_kw
    sizes_kw = [commitment.min_kw for commitment in plant.commitments.values()]
    sizes_kw += [min(max(s.charge_kw, s.discharge_kw), s.usable_kwh) for s in plant.storages.values()]
    for name, unit in plant.units.items():
        sizes_kw += map(_mean_size, unit.flows_kw(View(name, rest)).values())
        is_rated_by_data = any(x.quantity == "power" and not x.schedule for x in unit.named_series().values())
        is_all_or_nothing = all(spec.binary for spec in unit.inputs())
        if is_rated_by_data or is_all_or_nothing:
            for point in load_points(name, unit, rest):
                sizes_kw += map(_mean_size, unit.flows_kw(View(name, point)).values())
    return max(sizes_kw, default=0) or plant.size_kw


def _usual_eur_kwh(plant: Plant, rest: dict[str, Expr]) -> float:
    """The middle one of the prices at which it buys and sells. Without any, that of its other costs."""
    traded = []
    others = [storage.wear_eur_mwh / 1000 for storage in plant.storages.values()]
    if grid := plant.grid:
        prices = grid.buying_eur_kwh(rest), grid.selling_eur_kwh(rest)
        traded.append(max(map(_mean_size, prices)) + grid.peak_eur_kw_h)
    for name in plant.billed:
        unit = plant.units[name]
        if not (points := load_points(name, unit, rest)):
            continue
        idle_kw, full_kw = (unit.flows_kw(View(name, point)) for point in points)
        idle_eur, full_eur = (plant.bill_eur(name, point) for point in points)
        if span_kw := max(
            (_mean_size(full_kw[carrier] - idle_kw[carrier]) for carrier in full_kw), default=0
        ):
            is_trade = len(idle_kw) == 1 and not any(map(_mean_size, idle_kw.values()))
            (traded if is_trade else others).append(_mean_size(full_eur - idle_eur) / plant.step_h / span_kw)
    return median_low([x for x in traded if x] or [x for x in others if x] or [DEFAULT_MAGNITUDES.eur_kwh])
