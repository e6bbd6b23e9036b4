"""A purchase as it was quoted, and as it is used: how long it lasts, and what it costs each year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import BaseModel

from metrics.finance.years import YEAR_DAYS, Years
from model.signals import Array

# What is only paid for by the year is counted over so many, unless it has a life.
USUAL_YEARS = 10
# A store has this share of its capacity left after its `cycle_life`.
WORN_HEALTH = 0.8
CYCLES = "cycles_{}"


class Purchase(BaseModel, frozen=True):
    """It is stored with the sweep."""

    unit: str | None
    """None for the controller."""
    capex_eur: float = 0
    upkeep_share: float = 0
    yearly_eur: float = 0
    life_years: float | None = None
    discount_rate: float = 0.05
    is_store: bool = False
    cycle_life: float | None = None

    @property
    def covers_wear(self) -> bool:
        """A store that is bought, and bought again when worn out, must not pay for each kWh as well."""
        return self.is_store and self.capex_eur > 0


@dataclass(frozen=True)
class Asset:
    purchase: Purchase
    cycles_year: float = 0

    @classmethod
    def in_run(cls, purchase: Purchase, metrics: Mapping[str, Any]) -> Self:
        cycles = purchase.cycle_life and metrics.get(CYCLES.format(purchase.unit))
        return cls(purchase, cycles * YEAR_DAYS / metrics["run_days"] if cycles else 0)

    @property
    def _worn_share_year(self) -> float:
        return self.cycles_year / self.purchase.cycle_life if self.purchase.cycle_life else 0

    @property
    def ends_by_cycles(self) -> bool:
        return self._worn_share_year * (self.purchase.life_years or USUAL_YEARS) > 1

    @property
    def life_years(self) -> float:
        years = 1 / self._worn_share_year if self.ends_by_cycles else self.purchase.life_years or USUAL_YEARS
        return max(years, 1 / YEAR_DAYS)

    @property
    def upkeep_eur_year(self) -> float:
        """With all else that is paid each year."""
        return self.purchase.upkeep_share * self.purchase.capex_eur + self.purchase.yearly_eur

    @property
    def _annuity_eur(self) -> float:
        return self.purchase.capex_eur / Years(self.life_years, self.purchase.discount_rate).annuity_factor

    @property
    def eur_year(self) -> float:
        return self._annuity_eur + self.upkeep_eur_year

    def renewals_eur(self, years: Years) -> Array:
        """What is spent in each year on buying it again, at the same price."""
        count = np.ceil(years.count / self.life_years - 1e-9) - 1
        bought = np.minimum(np.floor(years.ends / self.life_years + 1e-9), count)
        return np.asarray(self.purchase.capex_eur * np.diff(bought, prepend=0))

    def residual_eur(self, years: Years) -> float:
        """Its worth at their end: what leaves it costing its annuity in each of them."""
        paid_eur = self.purchase.capex_eur + self.renewals_eur(years) @ years.discounts
        return float((paid_eur - self._annuity_eur * years.annuity_factor) / years.discounts[-1])

    def worn_shares(self, years: Years) -> Array:
        """For each year, the mean share of its `cycle_life` that it has used up."""
        life = self.life_years
        lives, age = np.divmod(np.append(0, years.ends), life)
        summed_age = (lives * life**2 + age**2) / 2
        return np.asarray(self._worn_share_year * np.diff(summed_age) / years.lengths)


def bought_beyond(own: Sequence[Asset], others: Sequence[Asset]) -> list[Asset]:
    """Those of `own` that `others` lack. What both have may be used differently, and is still the same."""
    had = [asset.purchase for asset in others]
    return [asset for asset in own if asset.purchase not in had]
