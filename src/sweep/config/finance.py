"""The keys that turn purchases into yearly costs. They change no run."""

from pydantic import Field, NonNegativeFloat, field_validator

from model.control.controller import Controller
from model.parameters import Settings, near_miss
from model.units.prices import LifeYears, YearlyRate

OWN_CONTROLLER = "own"


class ControllerPrice(Settings):
    capex_eur: NonNegativeFloat = 0
    """Paid once, to buy and install it."""
    life_years: LifeYears | None = None
    """After so long, that is paid again."""
    upkeep_share: YearlyRate = 0
    """Of that price, each year."""
    yearly_eur: NonNegativeFloat = 0
    """Paid each year, as for a licence."""


class Finance(Settings):
    discount_rate: YearlyRate = 0.05
    """A year, above inflation: 0.05 for 5 %. All prices stay as they are today."""
    controllers: dict[str, ControllerPrice] = Field(default_factory=dict)
    """[What each costs](#the-price-of-a-controller), by its name, such as `empc`. Yours is `own`."""

    @field_validator("controllers")
    @classmethod
    def _check_names(cls, prices: dict[str, ControllerPrice]) -> dict[str, ControllerPrice]:
        names = [*Controller.shipped_kinds(), OWN_CONTROLLER]
        for name in prices.keys() - names:
            raise ValueError(f"there is no controller {name}. {near_miss(name, names)}")
        return prices
