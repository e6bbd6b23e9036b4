"""The money of a purchase year by year, against doing without it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from metrics.finance.assets import Asset, bought_beyond
from metrics.finance.years import Years
from model.signals import Array


@dataclass(frozen=True)
class CashFlow:
    years: Years
    capex_eur: float
    savings_eur_year: Array
    """By how much the bill is lower in each year, as a rate."""
    upkeep_eur_year: float
    fees_eur_year: float
    """The part of the upkeep that does not follow from the purchase price."""
    renewals_eur: Array
    residual_eur: float
    spared_eur_year: float
    """What other equipment costs less, since it lasts longer or is not needed."""

    @classmethod
    def of(cls, years: Years, savings_eur_year: Array, own: Sequence[Asset], others: Sequence[Asset]) -> Self:
        """`others` would be paid for without the purchase."""
        bought = bought_beyond(own, others)
        return cls(
            years,
            sum(x.purchase.capex_eur for x in bought),
            savings_eur_year,
            sum(x.upkeep_eur_year for x in bought),
            sum(x.purchase.yearly_eur for x in bought),
            sum((x.renewals_eur(years) for x in bought), np.zeros(len(years.ends))),
            sum(x.residual_eur(years) for x in bought),
            sum(x.eur_year for x in others) - sum(x.eur_year for x in own if x not in bought),
        )

    def saving_more(self, eur_year: float) -> Self:
        return replace(self, savings_eur_year=self.savings_eur_year + eur_year)

    @property
    def _running_eur(self) -> Array:
        return (self.savings_eur_year + self.spared_eur_year - self.upkeep_eur_year) * self.years.lengths

    @property
    def net_eur(self) -> Array:
        """At the purchase, and at the end of each year."""
        net_eur = np.append(-self.capex_eur, self._running_eur - self.renewals_eur)
        net_eur[-1] += self.residual_eur
        return net_eur

    @property
    def present_eur(self) -> Array:
        return np.asarray(self.net_eur * np.append(1, self.years.discounts))

    @property
    def npv_eur(self) -> float:
        return float(self.present_eur.sum())

    @property
    def payback_years(self) -> float | None:
        """From when on it stays paid back, without interest. None if it never does in these years."""
        owed_eur = self.capex_eur
        payback: float | None = 0.0
        flows = zip(self.years.ends, self.years.lengths, self._running_eur, self.renewals_eur, strict=True)
        for end, length, earned_eur, renewal_eur in flows:
            if 0 < owed_eur <= earned_eur:
                payback = float(end - length * (1 - owed_eur / earned_eur))
            owed_eur += renewal_eur - earned_eur
            if owed_eur > 0:
                payback = None
        is_even_at_the_end = payback is None and owed_eur <= self.residual_eur
        return self.years.count if is_even_at_the_end else payback

    @property
    def break_even_capex_eur(self) -> float:
        """The purchase price at which it just pays. If it has none, that price would replace its fees."""
        saved_eur = float((self.savings_eur_year + self.spared_eur_year) @ self.years.weights)
        if self.capex_eur <= 0:
            return saved_eur
        earned_eur = saved_eur - self.fees_eur_year * self.years.annuity_factor
        return self.capex_eur * earned_eur / (earned_eur - self.npv_eur)
