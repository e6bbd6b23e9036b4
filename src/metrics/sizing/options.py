"""An option: some sizes under one controller, with its runs on the days of one stage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Self

import numpy as np
import polars as pl

from metrics.advice.intervals import LEAST_YEAR_DAYS, Estimate, daily_mean
from metrics.advice.samples import (
    BILL_EUR,
    LIMIT_FACTOR,
    UNSERVED_BILL_SHARE,
    UNSERVED_EUR,
    Misses,
    share_of_bill,
)
from metrics.advice.standings import NOISE_SHARE
from metrics.exploration.design import AS_GIVEN, IS_WORN, POINT, UNDER, SizeDesign
from metrics.exploration.points import HAS_FAILED
from metrics.finance.assets import USUAL_YEARS, Asset, Purchase
from metrics.finance.years import YEAR_DAYS, Years
from metrics.view import SweepView
from model.signals import Array

FORESIGHT = "foresight"
TOTAL = "compared_eur_year"
IS_FIT = "is_fit"
MISSES = ["band_breach_k_h", "violation_share", "unserved_kwh", "run_days"]


@dataclass(frozen=True, eq=False)
class Option:
    point: int
    under: str
    sizes: dict[str, float]
    runs: pl.DataFrame
    """One for each spell, in the order of time."""
    worn_runs: pl.DataFrame
    """The same with its stores at the end of their `cycle_life`. Without any such, the same runs."""
    purchases: list[Purchase]
    covers_a_year: bool

    @cached_property
    def all_runs(self) -> pl.DataFrame:
        return pl.concat([self.runs, self.worn_runs])

    @cached_property
    def is_whole(self) -> bool:
        """Whether each run has a bill. Otherwise those that have could be the good ones."""
        has_all = self.runs.height == self.worn_runs.height
        return has_all and not self.all_runs["total_cyclic_eur_year"].has_nulls()

    @property
    def has_failed(self) -> bool:
        return bool((self.all_runs["status"] == "failed").any())

    def mean(self, column: pl.Expr | str) -> float | None:
        if isinstance(column, str) and column not in self.runs:
            return None
        return self.all_runs.select(column).mean().item() if self.is_whole else None

    @cached_property
    def assets(self) -> list[Asset]:
        means = self.all_runs.select(pl.selectors.float().mean()).row(0, named=True)
        return [Asset.in_run(purchase, means) for purchase in self.purchases]

    @cached_property
    def list_price_eur_year(self) -> float:
        return sum(Asset(purchase).eur_year for purchase in self.purchases)

    @property
    def covered_wear_eur(self) -> pl.Expr:
        """The part of a run's bill that its purchases pay for."""
        columns = (
            f"{'ref_' * (self.under == FORESIGHT)}bill_eur_{x.unit}" for x in self.purchases if x.covers_wear
        )
        return pl.sum_horizontal(0.0, *(name for name in columns if name in self.runs))

    @property
    def bill_eur(self) -> pl.Expr:
        """A run's, with the stores ending as they began, and unserved demand at its penalty."""
        if self.under == FORESIGHT:
            return pl.col("ref_bill_eur") + pl.col("ref_drawdown_eur") - self.covered_wear_eur
        return BILL_EUR + UNSERVED_EUR - self.covered_wear_eur

    def yearly_eur(self, sum_eur: pl.Expr, years: Years) -> Array:
        """A sum over a run as a rate, with a row for each spell and a column for each year as stores fade."""
        new, worn = (
            runs.with_columns(rate=sum_eur * YEAR_DAYS / pl.col("run_days"))["rate"].to_numpy()
            for runs in (self.runs, self.worn_runs)
        )
        fading = [asset.worn_shares(years) for asset in self.assets if asset.purchase.cycle_life]
        worn_shares = np.mean(fading, axis=0) if fading else np.zeros(len(years.ends))
        return np.asarray(new[:, None] + np.outer(worn - new, worn_shares))

    def years_of(self, assets: list[Asset]) -> Years:
        """The life of the unit among these that lasts longest, or without any that of the controller."""
        lives = [x.life_years for x in assets if x.purchase.unit] or [x.life_years for x in assets]
        return Years(
            max(lives, default=USUAL_YEARS), self.purchases[0].discount_rate if self.purchases else 0
        )

    @cached_property
    def totals_eur_year(self) -> Array:
        """For each spell: the bill over the equipment's life, and what that equipment costs."""
        years = self.years_of(self.assets)
        bills_eur = self.yearly_eur(self.bill_eur, years) @ years.weights / years.annuity_factor
        return bills_eur + sum(asset.eur_year for asset in self.assets)

    @cached_property
    def total_eur_year(self) -> float:
        return self.estimate(self.totals_eur_year).mean

    def estimate(self, rates: Array) -> Estimate:
        """The mean of a rate over its spells, with the interval for the days that those stand for."""
        days = self.runs["run_days"].to_numpy()
        first_days = self.runs["week"].str.to_date().cast(pl.Int64).to_numpy()
        return daily_mean(rates * days, days, first_days if self.covers_a_year else None, is_widened=False)

    def mean_rates(self, rates: Array) -> Array:
        return np.asarray(np.average(rates, axis=0, weights=self.runs["run_days"].to_numpy()))

    @property
    def noise_eur_year(self) -> float:
        return NOISE_SHARE * float(np.abs(self.totals_eur_year).mean())

    def with_foresight(self) -> Self:
        """Its yardsticks, which need no controller."""
        return replace(self, under=FORESIGHT, purchases=[x for x in self.purchases if x.unit])

    @cached_property
    def misses(self) -> Misses:
        """All of them count, also those that foresight has too: the sizes are to blame for those."""
        breach_k_h, violation_share, days, unserved_eur, bill_eur = (
            self.mean(each) or 0
            for each in ("band_breach_k_h", "violation_share", "run_days", UNSERVED_EUR, "ref_bill_eur")
        )
        return Misses(breach_k_h / (24 * days), violation_share, share_of_bill(unserved_eur, bill_eur))

    def keeps_limits_like(self, standard: "Option") -> bool:
        if self.under != FORESIGHT:
            return self.misses.is_no_worse_than(standard.misses)
        own_eur, other_eur = (each.mean("ref_total_penalty_eur") or 0 for each in (self, standard))
        return own_eur <= LIMIT_FACTOR * other_eur + UNSERVED_BILL_SHARE * abs(
            standard.mean("ref_bill_eur") or 0
        )


class Field:
    """The options that have run on the same days. The first controller's also stand for perfect foresight."""

    def __init__(self, sweep: SweepView, design: SizeDesign, runs: pl.DataFrame) -> None:
        self._design = design
        self.options: list[Option] = []
        spells = runs["week"].n_unique()
        is_worn = pl.col(IS_WORN).fill_null(False) if IS_WORN in runs else pl.lit(False)
        for own in runs.sort(POINT, "week").partition_by(POINT, UNDER, maintain_order=True):
            new = own.filter(~is_worn)
            worn = own.filter(is_worn)
            if new.height == spells:
                first = new.row(0, named=True)
                option = Option(
                    first[POINT],
                    first[UNDER],
                    {key: first[key] for key in design.ranges},
                    new,
                    worn if worn.height else new,
                    sweep.purchases.get(first["run_id"], []),
                    design.covered_days >= LEAST_YEAR_DAYS,
                )
                self.options.append(option)
        self._leading = self.under(next(iter(design.controls)))
        self.options += [option.with_foresight() for option in self._leading]

    def under(self, name: str) -> list[Option]:
        return [option for option in self.options if option.under == name]

    def at(self, point: int | None, under: str) -> Option | None:
        return next((x for x in self.under(under) if x.point == point and x.is_whole), None)

    @cached_property
    def fit(self) -> list[Option]:
        """Those that keep the limits as well as the plant that was given, since no bill counts those.

        If that has failed, the one that misses least stands in.
        """
        whole = [option for option in self.options if option.is_whole]
        standards = sorted(
            (option for option in whole if option.under != FORESIGHT),
            key=lambda x: (
                x not in self._leading,
                x.point != AS_GIVEN,
                *(x.mean(name) or 0 for name in ("unserved_kwh", "violation_share", "band_breach_k_h")),
            ),
        )
        return [option for option in whole if standards and option.keeps_limits_like(standards[0])]

    @property
    def real(self) -> list[Option]:
        """The fit ones that a site could run."""
        return [option for option in self.fit if option.under in self._design.controls]

    def least(
        self, options: list[Option], total: Callable[[Option], float] = attrgetter("total_eur_year")
    ) -> Option | None:
        """The fit one with the least total. Of equals, the cheapest to buy and the simplest to run."""
        if not (options := [option for option in options if option in self.fit]):
            return None
        most_eur = min(total(option) + option.noise_eur_year for option in options)
        simplest_first = [*reversed(self._design.controls), FORESIGHT]
        return min(
            (option for option in options if total(option) <= most_eur),
            key=lambda x: (x.list_price_eur_year, simplest_first.index(x.under), x.point),
        )

    def row(self, option: Option) -> dict[str, object]:
        """As `sizes.csv` has it."""
        is_whole = option.is_whole
        co2_eur = option.mean("part_eur_co2")
        days = option.mean("run_days")
        return {
            POINT: option.point,
            UNDER: option.under,
            "controller": None if option.under == FORESIGHT else option.runs["controller"][0],
            **option.sizes,
            TOTAL: option.total_eur_year if is_whole else None,
            "sizes_eur_year": sum(asset.eur_year for asset in option.assets) if is_whole else None,
            **{name: option.mean(name) for name in MISSES},
            HAS_FAILED: option.has_failed,
            IS_FIT: option in self.fit,
            "co2_eur_year": co2_eur * YEAR_DAYS / days if co2_eur is not None and days else None,
        }
