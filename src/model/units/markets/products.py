"""The keys of a market for energy, and those of a reserve."""

from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveInt, field_validator, model_validator

from model.conventions import DAY_MINUTES
from model.parameters import Settings
from model.units.markets.gates import AuctionGate, ContinuousGate
from model.units.timetables.marks import IntervalBegins
from model.units.varying import Named, Price, SignedFactor, extremes

UP = "up"
DOWN = "down"
# A way's sign on what the site feeds into the grid.
SIGNS = {UP: 1, DOWN: -1}
# An auction publishes its prices this long after its gate.
RESULTS_AFTER_H = 1


def _before_delivery(value: float, least: float, most: float, advice: str) -> float:
    if not least <= value <= most:
        raise ValueError(f"must lie between {least:g} and {most:g}, and not at {value:g}. {advice}")
    return value


GateHour = Annotated[
    float,
    AfterValidator(
        partial(
            _before_delivery,
            least=0,
            most=24,
            advice='It is an hour of the day before delivery, such as 12 or "12:30"',
        )
    ),
]
LeadMinutes = Annotated[
    float,
    AfterValidator(
        partial(_before_delivery, least=0, most=DAY_MINUTES, advice="A gate cannot lie after its delivery")
    ),
]


class Product(Settings):
    product_minutes: PositiveInt
    """A position is constant for this long, by the site's clock."""

    @field_validator("product_minutes")
    @classmethod
    def _check_length(cls, minutes: int) -> int:
        if DAY_MINUTES % minutes:
            raise ValueError(f"must divide a day, as 15, 60 and 240 do, and {minutes} does not")
        return minutes

    @cached_property
    def begins(self) -> IntervalBegins:
        return IntervalBegins(self.product_minutes)

    @property
    def gate(self) -> AuctionGate | ContinuousGate:
        raise NotImplementedError


class EnergyMarket(Product):
    price_eur_mwh: Price
    """Paid for what is bought, and earned for what is sold. The site does not move it."""
    fee_eur_mwh: NonNegativeFloat = 0
    """Paid on both."""
    gate_h: GateHour | None = None
    """For an auction: the local hour at which tomorrow's positions are fixed."""
    lead_minutes: LeadMinutes | None = None
    """For continuous trading: how long before its delivery a position is fixed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.gate_h is None) == (self.lead_minutes is None):
            raise ValueError("give either gate_h for an auction, or lead_minutes for continuous trading")
        return self

    @cached_property
    def gate(self) -> AuctionGate | ContinuousGate:
        if self.gate_h is None:
            return ContinuousGate(self.begins, self.lead_minutes or 0)
        return AuctionGate(self.gate_h)

    @property
    def rank(self) -> tuple[bool, float, int]:
        """Sorts markets by their gates."""
        earliness = -(self.lead_minutes or 0) if self.gate_h is None else self.gate_h
        return self.gate_h is None, earliness, -self.product_minutes


class ReserveProduct(Product):
    units: tuple[str, ...] = Field(min_length=1)
    """The stores, converters or sources that hold it together."""
    direction: Literal["up", "down", "both"]
    """`up` is more export, `down` is less, and `both` is one amount each way."""
    price_eur_mw_h: Price
    """Earned for holding it."""
    gate_h: GateHour
    """The local hour at which tomorrow's amounts are fixed."""
    power_factor: float = Field(1, ge=1)
    """The kW that have to stay free for each kW sold."""
    energy_h: NonNegativeFloat = 1
    """For how long it has to be deliverable, from both ends of each step."""
    activation: SignedFactor
    """The share that is called in a step. Under `both`, a negative share calls it down."""
    activation_eur_mwh: Price = 0
    """Earned for each MWh that is called, in either direction. Below zero, it is paid."""

    @field_validator("units", mode="before")
    @classmethod
    def _as_list(cls, units: Any) -> Any:
        return [units] if isinstance(units, str) else units

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.units)) < len(self.units):
            raise ValueError("units names a unit twice")
        least, most = extremes(self.activation, (0, 1))
        if least < self.least_activation or most > 1:
            raise ValueError(f"activation is a share, and must lie between {self.least_activation} and 1")
        return self

    @property
    def least_activation(self) -> int:
        return -1 if self.direction == "both" else 0

    @cached_property
    def gate(self) -> AuctionGate:
        return AuctionGate(self.gate_h)

    @cached_property
    def ways(self) -> tuple[str, ...]:
        return (UP, DOWN) if self.direction == "both" else (self.direction,)

    @cached_property
    def is_called(self) -> bool:
        return isinstance(self.activation, Named) or self.activation != 0
