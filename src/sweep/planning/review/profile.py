"""What a unit can give, take and cost over a run's data."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from model import Plant
from model.plant.probe import at_bounds, load_points, prefixed
from model.plant.unit_checks import factors
from model.signals import Expr, Series
from model.units.base import ELECTRICITY, Unit, View
from model.units.grid_connection import GridConnection
from model.units.heat_network import HeatNetwork
from model.units.varying import value_of

Role = Literal["demand", "mass", "source", "converter", "store", "sink", "grid", "other"]


@dataclass(frozen=True)
class Spread:
    """A number or a series in brief."""

    least: float
    mean: float
    most: float
    size: float
    """The mean without regard to sign."""

    @classmethod
    def of(cls, values: Expr) -> "Spread":
        if not isinstance(values, np.ndarray):
            return cls(values, values, values, abs(values))
        return cls(*map(float, (values.min(), values.mean(), values.max(), np.abs(values).mean())))

    @property
    def is_constant(self) -> bool:
        return self.least == self.most


@dataclass
class Profile:
    name: str
    unit: Unit
    role: Role = "other"
    """`other` for lines and for a user's class, whose equations may not take whole series."""
    gives_kw: dict[str, Spread] = field(default_factory=dict)
    takes_kw: dict[str, Spread] = field(default_factory=dict)
    """Both by carrier, at full load."""
    prices_eur_mwh: dict[str, Spread] = field(default_factory=dict)
    """By key, without those that are 0."""
    factors: dict[str, Spread] = field(default_factory=dict)
    capacity_kwh: float = 0
    loss_per_h: float = 0

    @property
    def key(self) -> str:
        return f"plant.{self.name}"

    @property
    def peaks_kw(self) -> dict[str, float]:
        """Its largest flow on each carrier, either way."""
        peaks_kw: dict[str, float] = {}
        for carrier, flow_kw in (*self.gives_kw.items(), *self.takes_kw.items()):
            peaks_kw[carrier] = max(peaks_kw.get(carrier, 0), flow_kw.most)
        return peaks_kw

    @property
    def paid_keys(self) -> list[str]:
        """The prices that add up to what it pays for energy from outside."""
        is_bought = self.role in ("source", "grid")
        keys = ("gas_eur_kg", *(("price_eur_mwh", "import_fee_eur_mwh") if is_bought else ()))
        return [key for key in keys if key in self.prices_eur_mwh]


def profile_of(plant: Plant, name: str, signals: Series) -> Profile:
    unit = plant.units[name]
    profile = Profile(name, unit)
    if not type(unit).__module__.startswith("model.units.") or not plant.unit_flows[name]:
        return profile
    values: dict[str, Expr] = defaultdict(float, signals | prefixed(name, plant.own_series(name, signals)))
    values |= dict.fromkeys([*plant.carried, *plant.inputs], 0.0)
    profile.role, flows_kw = _role_and_flows_kw(plant, name, values)
    for carrier, flow_kw in flows_kw:
        if (given_kw := Spread.of(flow_kw)).most > 0 and profile.role not in ("demand", "mass"):
            profile.gives_kw[carrier] = given_kw
        elif given_kw.least < 0 or (given_kw.most > 0 and profile.role == "demand"):
            profile.takes_kw[carrier] = Spread(-given_kw.most, -given_kw.mean, -given_kw.least, given_kw.size)
    prices = {key: getattr(unit, key) for key in type(unit).model_fields if key.endswith("_eur_mwh")}
    if isinstance(unit, GridConnection):
        prices["price_eur_mwh"] = unit.energy_eur_mwh
    prices_eur_mwh = {key: value_of(price, signals) for key, price in prices.items() if price}
    if gas_eur_kg := getattr(unit, "gas_eur_kg", None):
        prices_eur_mwh["gas_eur_kg"] = 1000 * value_of(gas_eur_kg, signals) / vars(unit)["gas_kwh_kg"]
    profile.prices_eur_mwh = {key: x for key, price in prices_eur_mwh.items() if (x := Spread.of(price)).size}
    if not getattr(unit, "carnot_share", None):
        profile.factors = {key: Spread.of(value_of(factor, signals)) for key, _, _, factor in factors(unit)}
    if storage := plant.storages.get(name):
        profile.capacity_kwh = vars(unit)["capacity_kwh"]
        profile.loss_per_h = storage.loss_per_h
    return profile


def _role_and_flows_kw(
    plant: Plant, name: str, values: dict[str, Expr]
) -> tuple[Role, list[tuple[str, Expr]]]:
    """A unit's role, and what it feeds into each carrier at full load. A store and the grid go both ways."""
    unit = plant.units[name]
    view = View(name, values)
    if isinstance(unit, GridConnection):
        import_kw, export_kw = unit.limits_kw(view)
        return "grid", [(ELECTRICITY, import_kw), (ELECTRICITY, -export_kw)]
    if storage := plant.storages.get(name):
        charge_kw, discharge_kw, _ = unit.reach_kw(view)
        return "store", [(storage.carrier, discharge_kw), (storage.carrier, -charge_kw)]
    if isinstance(unit, HeatNetwork):
        values[f"{name}_temp_c"] = value_of(unit.min_c, values)
        return "mass", list(unit.flows_kw(view).items())
    ways = list(plant.unit_flows[name].values())
    points = load_points(name, unit, values)
    role: Role = "converter" if {"draws"} in ways else "source"
    if ways == [{"draws"}]:
        role = "sink" if name in plant.sinks else "demand"
    if role == "demand":
        # A job draws only while it runs.
        running = [spec for spec in unit.inputs() if spec.name == "running"]
        points = at_bounds(name, list(running), values)
    return role, list(unit.flows_kw(View(name, points[-1] if points else values)).items())


def number(value: float) -> str:
    """With three digits, or as a whole number."""
    return f"{value:z,.0f}" if 100 <= abs(value) < 1e15 else f"{value:z.3g}"
