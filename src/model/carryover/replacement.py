"""What the units' ratings and prices say of stored energy, before anything is solved."""

from dataclasses import dataclass

import numpy as np

from model.plant.assembly import Plant
from model.plant.probe import at_bounds, load_points, prefixed
from model.plant.start import resting
from model.signals import Array, Expr, Series
from model.units.base import ELECTRICITY, Spec, View


@dataclass
class Move:
    """What changes when a unit goes from rest to one of its limits. Each is a number or a series."""

    unit: str
    flows_kw: dict[str, Expr]
    cost_eur_h: Expr
    rates_per_h: dict[str, Expr]


class Replacement:
    def __init__(self, plant: Plant, signals: Series) -> None:
        self._plant = plant
        self._rest = resting(plant, signals) | plant.series(signals)
        self._moves = [
            move for name in plant.units if name != plant.grid_name for move in self._moves_of(name)
        ]

    def _moves_of(self, name: str) -> list[Move]:
        plant = self._plant
        unit = self._plant.units[name]
        points = load_points(name, unit, self._rest)
        if not points:
            moving: list[Spec] = [
                *unit.inputs(),
                *(state for state in unit.states() if not state.stores_energy),
            ]
            points = at_bounds(name, moving, self._rest)

        def change(before: dict[str, Expr], after: dict[str, Expr]) -> dict[str, Expr]:
            return {key: after[key] - before[key] for key in after}

        rest = View(name, points[0])
        return [
            Move(
                name,
                change(unit.flows_kw(rest), unit.flows_kw(View(name, point))),
                (plant.bill_eur(name, point) - plant.bill_eur(name, points[0])) / plant.step_h,
                prefixed(name, change(unit.rates_per_h(rest, 0.0), unit.rates_per_h(View(name, point), 0.0))),
            )
            for point in points[1:]
        ]

    def dearest_eur(self, *, with_peak: bool = False) -> Array:
        """For each state, the most that it can cost to replace one unit of it, or that it can earn.

        A shadow price above this comes from a penalty. It is 0 for a state that holds no energy.
        """
        plant = self._plant
        dearest = dict.fromkeys(self._plant.states, 0.0)
        eur_kwh = {carrier: self._dearest_eur_kwh(carrier, with_peak) for carrier in plant.carriers}
        for move in self._moves:
            eur_h = abs(move.cost_eur_h) + sum(abs(kw) * eur_kwh[c] for c, kw in move.flows_kw.items())
            for state, rate in move.rates_per_h.items():
                dearest[state] = max(dearest[state], _largest_ratio(eur_h, abs(rate)))
        for carrier in plant.holders:
            dearest[plant.held_state(carrier)] = eur_kwh[carrier] * plant.held_kwh(carrier, self._rest)
        return np.array([dearest[name] * state.stores_energy for name, state in plant.states.items()])

    def _dearest_eur_kwh(self, carrier: str, with_peak: bool, asking: frozenset[str] = frozenset()) -> float:
        """The dearest supply of a carrier, or its best use."""
        plant = self._plant
        dearest = 0.0
        if (grid := plant.grid) and carrier == ELECTRICITY:
            prices = grid.buying_eur_kwh(self._rest), grid.selling_eur_kwh(self._rest)
            dearest = max(float(np.max(np.abs(price))) for price in prices)
            dearest += with_peak * sum(meter.dearest_eur_kw for meter in grid.meters) / plant.step_h
        for move in self._moves:
            if carrier not in move.flows_kw or move.unit in plant.storages or asking & move.flows_kw.keys():
                continue
            # What a chiller takes from a thermal mass is its product, as a heater's heat is.
            cooled = plant.cools.get(move.unit, ())
            flows_kw = {name: -kw if name in cooled else kw for name, kw in move.flows_kw.items()}
            own_kw = flows_kw[carrier]
            eur_h = abs(move.cost_eur_h)
            for other, flow_kw in flows_kw.items():
                if np.any(is_traded := flow_kw * own_kw < 0):
                    eur_kwh = self._dearest_eur_kwh(other, with_peak, asking | {carrier})
                    eur_h = eur_h + is_traded * abs(flow_kw) * eur_kwh
            dearest = max(dearest, _largest_ratio(eur_h, abs(own_kw)))
        return dearest

    def turnover_h(self) -> dict[str, float]:
        """For each store and thermal mass, the least time to fill and empty it, given the other units."""
        plant = self._plant
        hours = {}
        for name, storage in plant.storages.items():
            feed_kw, draw_kw = self._reach_kw(storage.carrier)
            drawn_kw = float(np.mean(plant.units[name].reach_kw(View(name, self._rest))[-1]))
            rates_kw = min(storage.charge_kw, feed_kw), min(storage.discharge_kw, draw_kw) + drawn_kw
            hours[name] = sum(storage.usable_kwh / max(rate_kw, 1e-12) for rate_kw in rates_kw)
        for carrier, name in plant.holders.items():
            lowest, highest = plant.band(plant.held_state(carrier), self._rest)
            band_kwh = float(np.min(highest - lowest)) * plant.held_kwh(carrier, self._rest)
            hours[name] = sum(band_kwh / max(rate_kw, 1e-12) for rate_kw in self._reach_kw(carrier))
        return hours

    def day_of_use_kwh(self, name: str) -> float:
        """The most of a store's content that the site's own units could take in a day."""
        storage = self._plant.storages[name]
        draw_kw = self._reach_kw(storage.carrier, with_grid=False)[1]
        return 24 * min(storage.discharge_kw, draw_kw) * storage.stored_share / storage.round_trip_efficiency

    def net_reach_kw(self, carrier: str) -> tuple[Expr, Expr]:
        """In each step, the least and the most that all but the stores can feed into a carrier together."""
        plant = self._plant
        least_kw = most_kw = sum(plant.carrier_flows_kw(carrier, self._rest).values())
        if plant.grid and carrier == ELECTRICITY:
            import_kw, export_kw = plant.grid.limits_kw(View(plant.grid_name, self._rest))
            least_kw = least_kw - export_kw
            most_kw = most_kw + import_kw
        for move in self._moves:
            if carrier in move.flows_kw and move.unit not in plant.storages:
                least_kw = least_kw + np.minimum(move.flows_kw[carrier], 0)
                most_kw = most_kw + np.maximum(move.flows_kw[carrier], 0)
        return least_kw, most_kw

    def _reach_kw(self, carrier: str, *, with_grid: bool = True) -> tuple[float, float]:
        """What the units can feed into a carrier and draw from it, on average. A sink is no use for it."""
        plant = self._plant
        feed_kw = 0.0
        draw_kw = 0.0
        if with_grid and plant.grid and carrier == ELECTRICITY:
            feed_kw, draw_kw = (
                float(np.mean(x)) for x in plant.grid.limits_kw(View(plant.grid_name, self._rest))
            )
        for name, flow_kw in plant.carrier_flows_kw(carrier, self._rest).items():
            if name not in (*plant.storages, *plant.sinks, plant.grid_name):
                changes_kw = (move.flows_kw[carrier] for move in self._moves if move.unit == name)
                means_kw = [float(np.mean(flow_kw + change_kw)) for change_kw in (0.0, *changes_kw)]
                feed_kw += max(*means_kw, 0)
                draw_kw -= min(*means_kw, 0)
        return feed_kw, draw_kw


def _largest_ratio(numerator: Expr, denominator: Expr) -> float:
    numerator, denominator = np.broadcast_arrays(np.atleast_1d(numerator), denominator)
    counts = denominator > 1e-9 * denominator.max()
    return float(np.max(numerator[counts] / denominator[counts], initial=0))
