"""What an option returns against buying nothing, each figure with its interval."""

from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from metrics.advice.intervals import Estimate
from metrics.finance.cash_flow import CashFlow
from metrics.finance.years import Years
from metrics.sizing.options import Option
from model.signals import Array

FIGURES = "saving_eur_year", "npv_eur", "payback_years", "break_even_capex_eur"
COLUMNS = ["capex_eur", "years", *(f"{name}{end}" for name in FIGURES for end in ("", "_low", "_high"))]


@dataclass(frozen=True)
class Appraisal:
    own: Option
    baseline: Option
    years: Years
    dearer_eur: pl.Expr = field(default_factory=lambda: pl.lit(0.0))
    """What other prices would add to the bill of a run."""
    luck_eur_year: float = 0
    """It widens each interval."""

    @cached_property
    def _savings_eur_year(self) -> Array:
        """By spell and year."""
        before, after = (
            x.yearly_eur(x.bill_eur + self.dearer_eur, self.years) for x in (self.baseline, self.own)
        )
        return before - after

    def _estimate(self, savings_eur_year: Array) -> Estimate:
        estimate = self.own.estimate(savings_eur_year).widened(self.luck_eur_year)
        return estimate.without_noise(self.baseline.noise_eur_year)

    @cached_property
    def saving_eur_year(self) -> Estimate:
        """By how much the bill is lower in the first year."""
        return self._estimate(self._savings_eur_year[:, 0])

    @cached_property
    def cash_flow(self) -> CashFlow:
        savings_eur_year = self.own.mean_rates(self._savings_eur_year)
        return CashFlow.of(self.years, savings_eur_year, self.own.assets, self.baseline.assets)

    @cached_property
    def _doubt_eur_year(self) -> float | None:
        """Half the interval of the saving, over all the years."""
        years = self.years
        return self._estimate(self._savings_eur_year @ years.weights / years.annuity_factor).half_width

    @property
    def npv_eur(self) -> Estimate:
        doubt = self._doubt_eur_year
        return Estimate(self.cash_flow.npv_eur, doubt and doubt * self.years.annuity_factor)

    @property
    def extremes(self) -> tuple[CashFlow, CashFlow] | None:
        """At the two ends of the interval, the poorer first."""
        if (doubt := self._doubt_eur_year) is None:
            return None
        return self.cash_flow.saving_more(-doubt), self.cash_flow.saving_more(doubt)

    def row(self) -> dict[str, float | None]:
        saving = self.saving_eur_year
        row: dict[str, float | None] = {name: getattr(self.cash_flow, name) for name in FIGURES[1:]}
        row |= {"capex_eur": self.cash_flow.capex_eur, "years": self.years.count, FIGURES[0]: saving.mean}
        if self.extremes and saving.half_width is not None:
            poor, rich = self.extremes
            ends = {
                "saving_eur_year": (saving.mean - saving.half_width, saving.mean + saving.half_width),
                "npv_eur": (poor.npv_eur, rich.npv_eur),
                "payback_years": (rich.payback_years, poor.payback_years),
                "break_even_capex_eur": (poor.break_even_capex_eur, rich.break_even_capex_eur),
            }
            for name, (low, high) in ends.items():
                row |= {f"{name}_low": low, f"{name}_high": high}
        return row
