"""What a kind of unit declares, and the equations that it may supply."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from model.settings import Settings
from model.signals import Array, Expr, Series

UNIT_TYPES: dict[str, type["Unit"]] = {}


@dataclass(frozen=True)
class State:
    name: str
    lower: float
    upper: float
    tube_sigma: float
    turnpike_sigma: float | None = None
    """Set on the one state that stands for the unit in the metrics."""
    discrete: bool = False
    """Advanced by `Unit.next_states`, and held within a step."""
    stores_energy: bool = False
    regularised: bool = False
    """The storage-level regulariser applies."""
    breach_eur: float | None = None
    """Makes the bounds soft, at this price for each unit of measure and step."""
    max_breach: float = 0


@dataclass(frozen=True)
class Input:
    name: str
    lower: float
    upper: float
    nominal: float | None = None
    """The size that normalises it in the regularisation, which leaves it out if this is None."""
    smoothed: bool = True
    binary: bool = False
    counted: bool = False
    """A binary that marks a rare event. The search then branches on how often it occurs."""
    recorded: bool = True


@dataclass(frozen=True)
class Row:
    """lower <= body <= upper. The fast solver leaves a `lazy` row out until a plan breaks it."""

    body: Expr
    lower: float | None = None
    upper: float | None = None
    lazy: bool = False


class View:
    """One unit's window on a step: `v.soc` is its own value, `v["ambient_c"]` a shared one."""

    __slots__ = ("_prefix", "_values")

    def __init__(self, unit_name: str, values: Mapping[str, Expr]) -> None:
        self._prefix = f"{unit_name}_"
        self._values = values

    def __getattr__(self, name: str) -> Expr:
        return self._values[self._prefix + name]

    def __getitem__(self, name: str) -> Expr:
        return self._values[name]


class Unit(Settings):
    """Parameters beside equations. All equations are affine, but a cost may multiply by a series."""

    type: str

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        name = cls.model_fields["type"].default
        if isinstance(name, str):
            UNIT_TYPES[name] = cls

    def states(self) -> list[State]:
        return []

    def inputs(self) -> list[Input]:
        return []

    def series(self, signals: Series) -> Series:
        """Series of its own, derived from the signals in any way."""
        return {}

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        """The time derivative of each continuous state."""
        return {}

    def next_states(self, v: View) -> dict[str, Expr]:
        """The value of each discrete state after the step."""
        return {}

    def heat_kw(self, v: View) -> Expr | None:
        """Heat into the network."""
        return None

    def cost_eur(self, v: View) -> Expr:
        return 0.0

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        """Constraints beyond bounds. The tight form must allow the same integer schedules as the other."""
        yield from ()

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        """A value of 0 or 1 for each binary input, given arrays that hold a relaxed plan."""
        return {}

    def saturate(self, v: View) -> dict[str, float]:
        """The inputs that the real unit applies, where more than their bounds limit them."""
        return {}


class ElectricalUnit(Unit):
    bus: str
    """The bus that it is connected to."""

    def injection_kw(self, v: View) -> Expr:
        """Power into its bus."""
        raise NotImplementedError


def clip(value: float, lower: float, upper: float) -> float:
    return min(max(value, lower), upper)


def require_order(unit: Settings, low: str, high: str, *, strictly: bool = True) -> None:
    """For validators: the parameter `low` is below the parameter `high`."""
    low_value, high_value = getattr(unit, low), getattr(unit, high)
    if low_value > high_value or (strictly and low_value == high_value):
        relation = "be below" if strictly else "not exceed"
        raise ValueError(f"{low} ({low_value:g}) must {relation} {high} ({high_value:g})")
