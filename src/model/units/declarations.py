"""What a unit declares: its states, inputs and constraints, and whether it stores or is switched."""

import math
from dataclasses import dataclass

from model.signals import Expr
from model.units.varying import Varying


@dataclass(frozen=True)
class State:
    name: str
    lower: float
    upper: float
    tube_sigma: float
    """Infinite for a state that the terminal cost leaves free."""
    turnpike_sigma: float | None = None
    """Set on the one state that stands for the unit in the metrics."""
    discrete: bool = False
    """Advanced by `Unit.next_states`, and held within a step."""
    stores_energy: bool = False
    is_budget: bool = False
    """It counts what is spent of an allowance, so that a plan pays for the part that it ends with."""
    regularised: bool = False
    """The storage-level regulariser applies."""
    breach_eur: float | None = None
    """Makes the bounds soft, at this price for each unit of measure and step."""
    max_breach: float = 0
    initial: float | None = None
    """Where a run starts, if not on the reference."""
    resting: float | None = None
    """Where it is at rest. By default midway if it stores energy, and otherwise nearest to 0."""
    floor: Varying | None = None
    ceiling: Varying | None = None
    """Limits that may change over time, and that a plan misses only if it has to.

    With either, the unit gets the series `<state>_lowest` and `<state>_highest`, for the end of each step.
    """

    @property
    def reach(self) -> tuple[float, float]:
        """Where it can be. A level may leave the operator's limits, but not pass empty or full."""
        lower = self.lower - self.max_breach
        upper = self.upper + self.max_breach
        return (lower, upper) if self.breach_eur else (min(lower, 0), max(upper, 1))

    @property
    def has_limits(self) -> bool:
        return self.floor is not None or self.ceiling is not None

    @property
    def limits(self) -> dict[str, Varying]:
        """By the ends of their series' names. Where one is not given, the bound stands in."""
        return {
            "lowest": self.lower if self.floor is None else self.floor,
            "highest": self.upper if self.ceiling is None else self.ceiling,
        }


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
    memory: int = 0
    """For how many steps `View.ago` can look back on it."""


@dataclass(frozen=True)
class Row:
    """lower <= body <= upper. The fast solver leaves a `lazy` row out until a plan breaks it."""

    body: Expr
    lower: float | None = None
    upper: float | None = None
    lazy: bool = False
    give: float = 0
    """By how much `upper` yields where no plan can keep it."""
    needs_bounds: bool = False
    """It only tightens the relaxation, and holds only while the states keep their bounds."""
    name: str = ""
    """What it says, for messages. By default it goes by its number among its unit's rows."""


@dataclass(frozen=True)
class Storage:
    state: str
    carrier: str
    usable_kwh: float
    charge_kw: float
    discharge_kw: float
    round_trip_efficiency: float = 1
    wear_eur_mwh: float = 0
    reports_charging: bool = True
    """Which direction counts as positive in the metrics."""
    shares_steps: bool = False
    """Its inputs `charge_kw` and `discharge_kw` may both be positive."""
    charge_efficiency: float | None = None
    """By default the square root of the round trip's."""
    loss_per_h: float = 0
    is_drawn: bool = False
    """Something takes from its content directly, as a trip does from a car's."""
    cycles_per_day: float | None = None

    @property
    def stored_share(self) -> float:
        """The share of a charge that is stored."""
        return self.charge_efficiency or math.sqrt(self.round_trip_efficiency)


@dataclass(frozen=True)
class Commitment:
    """Declares that a unit is switched: it has the state `on`, and the binaries `command` and `start`."""

    min_kw: float
    load_state: str | None = None
    """A state that is 0 while off, and at least `min_kw` while on."""
