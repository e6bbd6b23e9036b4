"""A kind of unit, and the equations that it may supply."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, NonNegativeFloat

from model.conventions import BASE_STEP_H, USUAL_EUR_KWH
from model.parameters import Settings
from model.plugins import Plugin
from model.signals import Array, Expr, Series
from model.units.declarations import Commitment, Input, Row, State, Storage
from model.units.prices import LifeYears, SizePrices, YearlyRate
from model.units.timetables.base import Timetable
from model.units.varying import Lookup, Named, Varying, extremes

UNIT_TYPES: dict[str, type["Unit"]] = {}
ELECTRICITY = "electricity"
HEAT = "heat"
# Stands in for a limit that a series sets. It is finite, since bounds on the cost need a box.
UNLIMITED_KW = 1e9
# The parameters that say what a unit costs to have. No run reads them.
PRICE_KEYS = {"capex_eur", "fixed_capex_eur", "life_years", "upkeep_share", "yearly_eur", "cycle_life"}


def _checked_carrier(name: str) -> str:
    if not re.fullmatch(r"\w([\w -]*\w)?", name):
        raise ValueError(f"{name!r} cannot name a carrier: use letters, digits, spaces, - and _")
    return name


Carrier = Annotated[str, AfterValidator(_checked_carrier)]


@dataclass(frozen=True)
class Site:
    """What the units of a plant have in common."""

    step_h: float = BASE_STEP_H
    co2_eur_t: Varying = 0.0
    price_eur_mwh: Varying = 0.0
    """That of the grid connection."""
    has_input_terms: bool = True
    is_coarse: bool = False
    """Its step stands for several of the run's, in a plan that looks far ahead."""
    usual_eur_kwh: float = USUAL_EUR_KWH
    """What the plant usually pays for energy. A penalty that is a multiple of it suits any currency."""


def past_name(name: str, steps: int) -> str:
    return f"{name}@-{steps}"


class View:
    """One unit's window on a step: `v.soc` is its own value, `v["ambient_c"]` a shared one."""

    __slots__ = ("_prefix", "_values")

    def __init__(self, unit_name: str, values: Lookup) -> None:
        self._prefix = f"{unit_name}_"
        self._values = values

    def __getattr__(self, name: str) -> Expr:
        value = self._values[self._prefix + name]
        # Python gets here only after a failed search, which takes most of the time. A property spares that.
        setattr(View, name, property(lambda view: view._values[view._prefix + name]))
        return value

    def __getitem__(self, name: str) -> Expr:
        return self._values[name]

    def ago(self, name: str, steps: int) -> Expr:
        """One of its inputs, `steps` steps earlier."""
        return self._values[self._prefix + (past_name(name, steps) if steps else name)]


Spec = State | Input


class Unit(Plugin):
    """A part of a plant: parameters beside equations, which are affine but may have a series as a factor."""

    type: str
    capex_eur: SizePrices = Field(default_factory=dict)
    """The purchase price for each unit of a size, such as `{capacity_kwh: 300, charge_kw: 80}`."""
    fixed_capex_eur: NonNegativeFloat = 0
    """Paid on top if it is bought at all, whatever its size."""
    life_years: LifeYears | None = None
    """How long it lasts. A purchase price needs this."""
    upkeep_share: YearlyRate = 0
    """Of the purchase price, each year: 0.02 for 2 %."""
    yearly_eur: SizePrices = Field(default_factory=dict)
    """€ a year for each unit of a size, in place of its `capex_eur`."""
    sized_defaults: ClassVar[tuple[str, ...]] = ()
    """Parameters whose defaults suit only a plant of the default one's size."""
    euro_defaults: ClassVar[tuple[str, ...]] = ()
    """Parameters whose defaults are prices in euros."""
    sizes: ClassVar[tuple[str, ...]] = ()
    """Parameters of which one at 0 means that the plant does not have the unit."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        name = cls.model_fields["type"].default
        # A class that derives from a shipped unit must not take its place.
        if isinstance(name, str) and not UNIT_TYPES.get(name, Plugin).__module__.startswith("model.units."):
            UNIT_TYPES[name] = cls

    @cached_property
    def site(self) -> Site:
        return Site()

    @property
    def step_h(self) -> float:
        return self.site.step_h

    def at(self, site: Site) -> Self:
        """The same unit as part of a plant. It forgets all that it has derived from another site."""
        placed = self.model_copy()
        for name in _cached_properties(self.__class__):
            if name in vars(placed):
                delattr(placed, name)
        placed.site = site
        return placed

    def named_series(self) -> dict[str, Named]:
        """The parameters that are series, by key."""
        return self._named_series

    @cached_property
    def _named_series(self) -> dict[str, Named]:
        return dict(_named_in(self))

    @cached_property
    def physics_json(self) -> str:
        """Its parameters as JSON, without those that no run reads."""
        return json.dumps(self.model_dump(mode="json", exclude=PRICE_KEYS), sort_keys=True)

    @property
    def has_no_size(self) -> bool:
        return any(getattr(self, key) == 0 for key in self.sizes)

    def stand_in(self) -> "Unit | None":
        """What is left of it if it has no size."""
        return None

    # What it has.

    def timetables(self) -> list[Timetable]:
        """The signals of its own that follow from the calendar. Their sources count as known in advance."""
        return []

    def has_deadlines(self) -> bool:
        """Whether a plan has to look a day ahead for it."""
        return any(state.has_limits for state in self.states())

    def states(self) -> list[State]:
        return []

    def inputs(self) -> list[Input]:
        return []

    def variables(self) -> list[Spec]:
        return [*self.states(), *self.inputs()]

    def series(self, signals: Series) -> Series:
        """Series of its own, derived from the signals in any way."""
        return {}

    def storage(self) -> Storage | None:
        return None

    def commitment(self) -> Commitment | None:
        return None

    def held_carrier(self) -> str | None:
        """A carrier whose flows need not balance, since this unit's one state takes the difference."""
        return None

    # Its equations.

    def flows_kw(self, v: View) -> dict[str, Expr]:
        """What it feeds into each carrier in a step. A draw is negative."""
        heat_kw = self.heat_kw(v)
        return {} if heat_kw is None else {HEAT: heat_kw}

    def heat_kw(self, v: View) -> Expr | None:
        """Short for a flow into `heat`."""
        return None

    def momentary_flows_kw(self, v: View) -> dict[str, Expr]:
        """The flows at an instant, where they follow a continuous state within the step."""
        return self.flows_kw(v)

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        """The time derivative of each continuous state, given the net flow of its held carrier or of heat."""
        return {}

    def next_states(self, v: View) -> dict[str, Expr]:
        """The value of each discrete state after the step."""
        return {}

    def cost_eur(self, v: View) -> Expr:
        """What the operator pays for a step, without the price of CO₂."""
        return 0.0

    def notional_cost_eur(self, v: View) -> Expr:
        """A cost that steers the controller, and is on no bill."""
        return 0.0

    def co2_kg(self, v: View) -> Expr:
        return 0.0

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        """Constraints beyond bounds. The tight form must allow the same integer schedules as the other."""
        yield from ()

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        """A value of 0 or 1 for each binary input, given arrays that hold a relaxed plan."""
        return {}

    def duty(self, v: View, after: View) -> dict[str, Array]:
        """For binary inputs, the share of each step of a relaxed plan that they would have to be 1 for."""
        return {}

    def reach_kw(self, v: View) -> tuple[Expr, Expr, Expr]:
        """A store's limits on charging and on discharging in a step, and what is drawn from its content."""
        storage = self.storage()
        return (storage.charge_kw, storage.discharge_kw, 0.0) if storage else (0.0, 0.0, 0.0)

    def saturate(self, v: View) -> dict[str, float]:
        """The inputs that the real unit applies, where more than their bounds limit them."""
        return {}

    def readings(self, v: View) -> Series:
        """More columns for the trajectory. `curtail_kw` is summed as curtailment."""
        return {}

    # How the rule and the simulator move it. A unit that says nothing is left as it is.

    def steer(self, v: View, share: float) -> dict[str, float]:
        """The inputs that ask for a share of its full load."""
        return {}

    def settled(self, v: View, share: float) -> dict[str, float]:
        """Its inputs and states after a long time at that share."""
        return self.steer(v, share)

    def share_for(self, carrier: str, flow_share: float) -> float:
        """The share of its full load at which it has this share of its full flow into a carrier."""
        return flow_share

    def least_share(self, v: View) -> Expr:
        """The share below which it cannot run."""
        return 0.0

    def ramp_share_per_h(self, v: View) -> Expr:
        """How fast that share can change."""
        return math.inf

    def obstacle_to_reserves(self) -> str | None:
        """Why it cannot hold a reserve, although it can be steered."""
        return None

    def exchange(self, v: View, flow_kw: float) -> dict[str, float]:
        """A store's inputs that come closest to this flow into its carrier, within its levels."""
        return {}


class ElectricalUnit(Unit):
    bus: str
    """The bus that it is connected to."""

    def flows_kw(self, v: View) -> dict[str, Expr]:
        flows_kw = Unit.flows_kw(self, v)
        flows_kw[ELECTRICITY] = self.injection_kw(v)
        return flows_kw

    def injection_kw(self, v: View) -> Expr:
        """Short for a flow into `electricity`."""
        raise NotImplementedError


class GeneralUnit(Unit):
    bus: str | None = None
    """Where its electricity joins the `lines`. By default at the grid connection."""


def _named_in(group: Settings | dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Named]]:
    members = group if isinstance(group, dict) else {n: getattr(group, n) for n in group.__pydantic_fields__}
    for name, member in members.items():
        if type(member) in (float, str):
            continue
        if isinstance(member, Named):
            yield f"{prefix}{name}", member
        elif isinstance(member, Settings | dict):
            yield from _named_in(member, f"{prefix}{name}.")


@cache
def _cached_properties(kind: type) -> list[str]:
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return [name for name, member in members if isinstance(member, cached_property)]


def largest_kw(limit_kw: Varying) -> float:
    return extremes(limit_kw, (0, UNLIMITED_KW))[1]


def clip(value: float, lower: float, upper: float) -> float:
    return min(max(value, lower), upper)


def require_order(unit: Settings, low: str, high: str, *, strictly: bool = True) -> None:
    """For validators: the parameter `low` is below the parameter `high`. Series are checked with the data."""
    low_value = getattr(unit, low)
    high_value = getattr(unit, high)
    if isinstance(low_value, Named) or isinstance(high_value, Named):
        return
    if high_value == 0 and high in getattr(unit, "sizes", ()):
        return
    if low_value > high_value or (strictly and low_value == high_value):
        relation = "be below" if strictly else "not exceed"
        raise ValueError(f"{low} ({low_value:g}) must {relation} {high} ({high_value:g})")
