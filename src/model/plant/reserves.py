"""What a reserve needs of the units that hold it: free power, stored energy, and room for what they make.

Each need is a `Room`, which a plan keeps as a row, and by which the bill counts what could not have been
delivered.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model.parameters import near_miss
from model.plant.connected import ConnectedParts
from model.plant.parts import Expressions
from model.plant.probe import load_points, prefixed
from model.signals import Array, Expr, Series, length
from model.units.base import ELECTRICITY, UNLIMITED_KW, View
from model.units.markets.products import DOWN, SIGNS, UP, ReserveProduct
from model.units.markets.trading import READY, SURE, Trading

# A reserve has to be there in full within this time, so a ramp limits it.
RESPONSE_H = 5 / 60
# A shortfall below this share of the plant's usual power is the solver's tolerance.
TOLERANCE = 1e-5

Bands = Mapping[str, tuple[Expr, Expr]]


class Claim(NamedTuple):
    """One unit's part in one direction of one reserve."""

    reserve: str
    way: str
    unit: str
    key: str
    """The input that holds its kW."""


@dataclass(frozen=True)
class Room:
    """Σ factor * the claim's kW <= size."""

    name: str
    size: Expr
    factors: dict[Claim, Expr]


class HeldReserves:
    def __init__(self, plant: ConnectedParts, trading: Trading) -> None:
        self._plant = plant
        self._trading = trading
        self.products = trading.reserves
        for name, reserve in self.products.items():
            for unit in reserve.units:
                self._check_holder(f"{plant.grid_name}.reserves.{name}.units", unit)
        self.claims = [
            Claim(name, way, unit, f"{plant.grid_name}_{trading.share_input(name, way, unit)}")
            for name, reserve in self.products.items()
            for way in reserve.ways
            for unit in reserve.units
            if unit not in plant.sizeless
        ]
        self.by_unit: dict[str, list[Claim]] = {}
        for claim in self.claims:
            self.by_unit.setdefault(claim.unit, []).append(claim)
        self._steered = [name for name in self.by_unit if name not in plant.storages]
        others = {x for name in self._steered for x in plant.unit_flows[name] if x != ELECTRICITY}
        self._backers = {x: list(filter(self._can_back, plant.carriers[x])) for x in sorted(others)}
        """For each other carrier of the converters, the units that can make up for a call."""

    def _check_holder(self, key: str, name: str) -> None:
        plant = self._plant
        if name in plant.sizeless:
            return
        if name not in plant.units:
            raise ValueError(f"{key}: there is no unit {name}. {near_miss(name, plant.units)}")
        obstacle = plant.units[name].obstacle_to_reserves()
        if ELECTRICITY not in plant.unit_flows[name]:
            obstacle = "it neither feeds nor draws electricity"
        elif name not in plant.storages and not self._is_prompt(name):
            obstacle = "it is no store, converter or source that can be moved at once"
        if obstacle:
            raise ValueError(f"{key}: {name} cannot hold a reserve, since {obstacle}. Remove it there")

    def _is_prompt(self, name: str) -> bool:
        """Whether it can be steered, from no flow at all, and without a delay."""
        unit = self._plant.units[name]
        points = load_points(name, unit, defaultdict(lambda: 1.0))
        if not points or any(spec.memory and spec.recorded and not spec.binary for spec in unit.inputs()):
            return False
        idle = defaultdict(lambda: 1.0, points[0])
        return not any(unit.flows_kw(View(name, idle)).values())

    def _can_back(self, name: str) -> bool:
        plant = self._plant
        if name in plant.storages or ELECTRICITY in plant.unit_flows[name]:
            return False
        return self._is_prompt(name) and not plant.units[name].obstacle_to_reserves()

    # Series, so that the rooms stay affine.

    def series(self, values: Series, signals: Series, steps: int) -> Series:
        """From the plant's other series: the ends of each steered unit's flow while it is on."""
        plant = self._plant
        series: Series = {}
        for name, way in {(x.unit, x.way) for x in self.claims if x.unit in plant.storages}:
            series[f"{name} ready {way}"] = signals.get(READY.format(name, way), np.zeros(steps))
        if not self._steered:
            return dict(sorted(series.items()))
        known: dict[str, Expr] = dict.fromkeys([*plant.carried, *plant.inputs], 0.0) | values
        for name in self._steered:
            full_kw = self._add_ends(name, ELECTRICITY, known, series)
            electric_kw = np.abs(full_kw[ELECTRICITY])
            ramp_per_h = plant.units[name].ramp_share_per_h(View(name, known))
            quick_kw = np.minimum(RESPONSE_H * ramp_per_h, 1) * electric_kw
            series[f"{name} most held"] = np.minimum(quick_kw, signals.get(SURE.format(name), np.inf))
            for carrier in full_kw.keys() & self._backers.keys():
                # Without a rating it holds nothing, whatever the ratio.
                ratio = np.abs(full_kw[carrier]) / np.maximum(electric_kw, 1e-9)
                series[f"{name} {carrier} ratio"] = ratio * (1 + values[f"{plant.grid_name}_backing margin"])
        for carrier, names in self._backers.items():
            for name in names:
                self._add_ends(name, carrier, known, series)
        return {name: series[name] + np.zeros(steps) for name in sorted(series)}

    def _add_ends(self, name: str, carrier: str, known: Expressions, series: Series) -> dict[str, Expr]:
        unit = self._plant.units[name]
        full_kw = unit.flows_kw(View(name, load_points(name, unit, known)[1]))
        least_kw = np.minimum(unit.least_share(View(name, known)), 1) * full_kw[carrier]
        series[f"{name} {carrier} bottom"] = np.minimum(least_kw, full_kw[carrier])
        series[f"{name} {carrier} top"] = np.maximum(least_kw, full_kw[carrier])
        return full_kw

    # What a unit has.

    def ends_kw(self, name: str, carrier: str, values: Expressions) -> tuple[Expr, Expr]:
        """The least and the most that a unit can feed while it is on."""
        if name in self._plant.storages:
            charge_kw, discharge_kw, _ = self._plant.units[name].reach_kw(View(name, values))
            return -charge_kw, discharge_kw
        return values[f"{name} {carrier} bottom"], values[f"{name} {carrier} top"]

    def _free_kw(self, name: str, carrier: str, sign: int, values: Expressions) -> Expr:
        """How much more it could feed, or with a negative sign how much less."""
        end_kw = self.ends_kw(name, carrier, values)[sign > 0]
        if name in self._plant.commitments:
            end_kw = end_kw * values[f"{name}_command"]
        return sign * (end_kw - self._plant.units[name].flows_kw(View(name, values))[carrier])

    def free_kwh(self, name: str, sign: int, level: Expr, band: tuple[Expr, Expr]) -> Expr:
        """What a store could give from a level, or with a negative sign take, measured outside it."""
        storage = self._plant.storages[name]
        state = self._plant.states[f"{name}_{storage.state}"]
        capacity_kwh = storage.usable_kwh / (state.upper - state.lower)
        if sign > 0:
            return capacity_kwh * storage.round_trip_efficiency / storage.stored_share * (level - band[0])
        return capacity_kwh / storage.stored_share * (band[1] - level)

    def called_kw(self, unit: str, values: Expressions) -> Expr:
        """What the activation adds to a unit's feed."""
        grid = self._plant.grid_name
        called = (claim for claim in self.by_unit[unit] if self.products[claim.reserve].is_called)
        return sum(SIGNS[x.way] * values[f"{grid}_{x.reserve} {x.way}"] * values[x.key] for x in called)

    def power_factor(self, claim: Claim, values: Expressions) -> Expr:
        return self.products[claim.reserve].power_factor + self._spare(claim, "power", values)

    def energy_h(self, claim: Claim, values: Expressions) -> Expr:
        return self.products[claim.reserve].energy_h + self._spare(claim, "hours", values)

    def _spare(self, claim: Claim, kind: str, values: Expressions) -> Expr:
        is_called = self.products[claim.reserve].is_called
        return values[f"{self._plant.grid_name}_{claim.reserve} spare {kind}"] if is_called else 0.0

    def kept_free(self, unit: str, way: str, series: Expressions) -> tuple[Expr, Expr]:
        """The kW and the kWh that a unit keeps free for what has been sold, if each pool shares alike."""
        power_kw: Expr = 0.0
        energy_kwh: Expr = 0.0
        for claim in self.by_unit.get(unit, ()):
            if claim.way == way:
                reserve = self.products[claim.reserve]
                held_kw = series[f"{self._plant.grid_name}_{claim.reserve} fixed"] / len(reserve.units)
                power_kw = power_kw + reserve.power_factor * held_kw
                energy_kwh = energy_kwh + self.energy_h(claim, series) * held_kw
        return power_kw, energy_kwh

    def most_kw(self, name: str) -> float:
        """The most of a reserve that its units' ratings and the connection allow."""
        reserve = self.products[name]
        units = (unit for unit in reserve.units if unit in self.by_unit)
        connection_kw = self._trading.span_kw / len(reserve.ways) / reserve.power_factor
        return min(sum(self._most_of_a_unit_kw(unit, reserve) for unit in units), connection_kw)

    def _most_of_a_unit_kw(self, name: str, reserve: ReserveProduct) -> float:
        plant = self._plant
        if (storage := plant.storages.get(name)) is None:
            # A rating that is a series has no limit that is known beforehand.
            own = plant.own_series(name, defaultdict(lambda: np.full(1, UNLIMITED_KW)))
            known: dict[str, Expr] = defaultdict(lambda: 1.0, prefixed(name, own))
            full = defaultdict(lambda: 1.0, load_points(name, plant.units[name], known)[1])
            rating_kw = float(np.max(np.abs(plant.units[name].flows_kw(View(name, full))[ELECTRICITY])))
            return rating_kw / len(reserve.ways) / reserve.power_factor
        powers_kw = {UP: storage.discharge_kw, DOWN: storage.charge_kw}
        inside = {UP: storage.stored_share / storage.round_trip_efficiency, DOWN: storage.stored_share}
        hours = reserve.energy_h * sum(inside[way] for way in reserve.ways)
        power_kw = min(powers_kw[way] for way in reserve.ways) / reserve.power_factor
        return min(power_kw, storage.usable_kwh / hours if hours else math.inf)

    # What the reserves need.

    def rooms(self, values: Expressions, after: Expressions, bands: Bands | None = None) -> Iterator[Room]:
        """Those of a step. Some states may have other `bands` at its end, and then have none at its start."""
        plant = self._plant
        assert plant.grid
        grid = View(plant.grid_name, values)
        is_called = any(self.products[claim.reserve].is_called for claim in self.claims)
        for way, sign in SIGNS.items():
            # A call may not come, so the flows without it have to fit in the other direction too.
            if not ((claims := [claim for claim in self.claims if claim.way == way]) or is_called):
                continue
            for unit in self.by_unit:
                if (own := [claim for claim in claims if claim.unit == unit]) or is_called:
                    yield from self._of_a_unit(unit, way, own, values, after, bands or {})
            for carrier in self._backers:
                for needed in (1, -1):
                    if own := [x for x in claims if self._made_up_sign(x, carrier) == needed]:
                        yield from self._of_a_carrier(carrier, needed, own, values, after, bands or {})
            limit_kw = plant.grid.limits_kw(grid)[sign > 0]
            free_kw = limit_kw + sign * (grid.import_kw + self._trading.called_kw(grid))
            factors = {claim: self.power_factor(claim, values) for claim in claims}
            yield Room(f"power {way} of {plant.grid_name}", free_kw, factors)

    def _of_a_unit(
        self, unit: str, way: str, claims: list[Claim], values: Expressions, after: Expressions, bands: Bands
    ) -> Iterator[Room]:
        sign = SIGNS[way]
        free_kw = self._free_kw(unit, ELECTRICITY, sign, values) + sign * self.called_kw(unit, values)
        yield Room(f"power {way} of {unit}", free_kw, {x: self.power_factor(x, values) for x in claims})
        if not claims:
            return
        if storage := self._plant.storages.get(unit):
            factors = {claim: self.energy_h(claim, values) for claim in claims}
            ends = self._ends(f"{unit}_{storage.state}", values, after, bands)
            for end, (level, band) in ends.items():
                free_kwh = self.free_kwh(unit, sign, level, band)
                if end == "end":
                    free_kwh = free_kwh - values[f"{unit} ready {way}"]
                yield Room(f"energy {way} of {unit} at the {end}", free_kwh, factors)
        else:
            yield Room(f"most {way} of {unit}", values[f"{unit} most held"], dict.fromkeys(claims, 1.0))

    def _ends(
        self, state: str, values: Expressions, after: Expressions, bands: Bands
    ) -> dict[str, tuple[Expr, tuple[Expr, Expr]]]:
        """A state with its band, at both ends of a step. Limits that change are known only for its end."""
        if state in bands:
            return {"end": (after[state], bands[state])}
        bounds = self._plant.states[state].lower, self._plant.states[state].upper
        return {"start": (values[state], bounds), "end": (after[state], self._plant.band(state, values))}

    def _made_up_sign(self, claim: Claim, carrier: str) -> int:
        """1 if others have to feed more of a carrier when this is called, -1 if less, and 0 if neither."""
        ways = self._plant.unit_flows[claim.unit]
        if carrier not in ways:
            return 0
        return -SIGNS[claim.way] * (1 if ways[carrier] == ways[ELECTRICITY] else -1)

    def _of_a_carrier(
        self,
        carrier: str,
        sign: int,
        claims: list[Claim],
        values: Expressions,
        after: Expressions,
        bands: Bands,
    ) -> Iterator[Room]:
        """A call changes what a converter makes and uses. The carrier's other units make up for that."""
        plant = self._plant
        name = f"{carrier} for a call {claims[0].way}"
        ratios = {claim: values[f"{claim.unit} {carrier} ratio"] for claim in claims}
        stores = [unit for unit, storage in plant.storages.items() if storage.carrier == carrier]
        backed_kw = sum(self._free_kw(unit, carrier, sign, values) for unit in self._backers[carrier])
        if carrier not in plant.holders:
            stored_kw = sum(self._free_kw(unit, carrier, sign, values) for unit in stores)
            yield Room(f"power of {name}", backed_kw + stored_kw, ratios)
        free_kwh: dict[str, list[Expr]] = defaultdict(list)
        for unit in stores:
            for end, (level, band) in self._ends(
                f"{unit}_{plant.storages[unit].state}", values, after, bands
            ).items():
                free_kwh[end].append(self.free_kwh(unit, sign, level, band))
        if carrier in plant.holders:
            kwh = plant.held_kwh(carrier, defaultdict(lambda: 1.0))
            for end, (level, band) in self._ends(plant.held_state(carrier), values, after, bands).items():
                free_kwh[end].append(kwh * sign * (level - band[sign < 0]))
        hours = {claim: max(self.products[claim.reserve].energy_h, RESPONSE_H) for claim in claims}
        factors = {claim: hours[claim] * ratios[claim] for claim in claims}
        for end, parts_kwh in free_kwh.items():
            if len(parts_kwh) == len(free_kwh["end"]):
                size_kwh = sum(parts_kwh) + min(hours.values()) * backed_kw
                yield Room(f"energy of {name} at the {end}", size_kwh, factors)

    def short_kw(self, columns: Series, after: Series) -> dict[str, Array]:
        """For each reserve, what could not have been delivered in each step.

        Each unit first holds its own part, and then as much of the others' as it has room for.
        """
        zeros = np.zeros(length(columns))
        rooms = list(self.rooms(columns, after))
        left = [np.maximum(room.size + zeros, 0) for room in rooms]
        grid = self._plant.grid_name
        lacking_kw = {
            (name, way): columns[f"{grid}_{name}_kw"] for name, x in self.products.items() for way in x.ways
        }
        for is_own_part in (True, False):
            for claim in self.claims:
                held_kw = lacking_kw[claim.reserve, claim.way]
                if is_own_part:
                    held_kw = np.minimum(held_kw, columns[claim.key])
                needed = [(place, x.factors[claim]) for place, x in enumerate(rooms) if claim in x.factors]
                for place, factor in needed:
                    held_kw = np.minimum(held_kw, (left[place] + 1e-9) / np.maximum(factor, 1e-20))
                for place, factor in needed:
                    left[place] = np.maximum(left[place] - factor * held_kw, 0)
                lacking_kw[claim.reserve, claim.way] = lacking_kw[claim.reserve, claim.way] - held_kw
        short_kw = {}
        for name, reserve in self.products.items():
            missed_kw = columns.get(f"{grid}_{name} missed", zeros)
            worst_kw = np.max([missed_kw, *(lacking_kw[name, way] for way in reserve.ways)], axis=0)
            short_kw[name] = np.where(worst_kw > TOLERANCE * self._plant.size_kw, worst_kw, 0)
        return short_kw
