"""What to buy. The days of the search pick the purchase, and the others say whether it pays."""

from functools import cached_property

import polars as pl

from metrics.exploration.design import AS_GIVEN, JUDGE, OTHER_PRICES, PRICE_YEAR, SEARCH, STAGE, SizeDesign
from metrics.finance.assets import Asset
from metrics.finance.years import Years
from metrics.sizing.appraisal import Appraisal
from metrics.sizing.options import Field, Option
from metrics.view import SweepView


class Choice:
    def __init__(self, sweep: SweepView, design: SizeDesign) -> None:
        self.sweep = sweep
        self.design = design

    def _field(self, **labels: object) -> Field:
        return Field(self.sweep, self.design, self.sweep.results.filter(**labels))

    @cached_property
    def searched(self) -> Field:
        return self._field(**{STAGE: SEARCH})

    @cached_property
    def judged(self) -> Field:
        """The options on the days for judging, or while there are none, on those of the search."""
        field = self._field(**{STAGE: JUDGE})
        return field if any(option.is_whole for option in field.options) else self.searched

    @cached_property
    def _free_eur_year(self) -> float:
        """What is paid for in any case: units that are not sized, and the cheapest controller."""
        at_nothing = (x for x in self.searched.options if x.point == self.design.nothing)
        return min((x.list_price_eur_year for x in at_nothing if x.under in self.design.controls), default=-1)

    def is_a_purchase(self, option: Option) -> bool:
        return option.list_price_eur_year > (1 + 1e-9) * self._free_eur_year

    def best_purchase(self, field: Field) -> Option | None:
        return field.least(list(filter(self.is_a_purchase, field.real)))

    @cached_property
    def baseline(self) -> Option | None:
        """Buying nothing, under the controller that does best so. None if the plant then fails."""
        at_nothing = [x for x in self.judged.real if x.point == self.design.nothing]
        return self.judged.least([option for option in at_nothing if not self.is_a_purchase(option)])

    @cached_property
    def proved(self) -> Option | None:
        """The search's best purchase among those that keep the limits on the days for judging too."""
        passed = {(x.point, x.under): x for x in self.judged.real if self.is_a_purchase(x)}
        best = self.searched.least([x for x in self.searched.real if (x.point, x.under) in passed])
        return passed[best.point, best.under] if best else self.best_purchase(self.judged)

    @cached_property
    def purchase(self) -> Option | None:
        """That, unless another beats it by more than chance would, or by more than its own interval.

        A simpler controller only has to be as good.
        """
        own, other = self.proved, self.best_purchase(self.judged)
        if own is None or other is None:
            return own
        no_harder = list(self.design.controls)[list(self.design.controls).index(own.under) :]
        alike = [x for x in self.judged.real if x.point == own.point and x.under in no_harder]
        own = self.judged.least(list(filter(self.is_a_purchase, alike))) or own
        lead = own.estimate(own.totals_eur_year - other.totals_eur_year)
        doubts_eur = [lead.half_width]
        if self.baseline:
            doubts_eur.append(own.estimate(own.totals_eur_year - self.baseline.totals_eur_year).half_width)
        return other if lead.mean > min(doubt or 0 for doubt in doubts_eur) + own.noise_eur_year else own

    @cached_property
    def advised(self) -> Option | None:
        """That, unless buying nothing is as good on the days for judging."""
        return self.judged.least([option for option in (self.purchase, self.baseline) if option])

    @cached_property
    def shown(self) -> Option | None:
        """The purchase whose figures are given. If none pays, that is the one that was asked about."""
        if self.advised is not self.baseline:
            return self.purchase
        given = [x for x in self.judged.real if x.point == AS_GIVEN and self.is_a_purchase(x)]
        return self.judged.least(given) or self.purchase

    @cached_property
    def bought(self) -> list[Asset]:
        """What that has beyond buying nothing."""
        had = self.baseline.purchases if self.baseline else []
        return [asset for asset in (self.shown.assets if self.shown else []) if asset.purchase not in had]

    @cached_property
    def years(self) -> Years:
        """Its life. All options are counted over it, so that they can be compared."""
        option = self.shown or self.baseline
        assert option
        return option.years_of(self.bought)

    def appraisal(self, option: Option, dearer_eur: pl.Expr | None = None) -> Appraisal:
        """It needs a baseline."""
        assert self.baseline
        return Appraisal(option, self.baseline, self.years, pl.lit(0.0) if dearer_eur is None else dearer_eur)

    def under_other_prices(self) -> dict[int, Appraisal]:
        """The shown purchase on the same days, by the year whose prices they have."""
        results = self.sweep.results
        found = {}
        for year in sorted(results[PRICE_YEAR].drop_nulls().unique()) if PRICE_YEAR in results else ():
            field = self._field(**{STAGE: OTHER_PRICES, PRICE_YEAR: year})
            own, baseline = (x and field.at(x.point, x.under) for x in (self.shown, self.baseline))
            if own and baseline:
                found[year] = Appraisal(own, baseline, self.years)
        return found

    def line(self, key: str, under: str) -> list[Option]:
        """The fit options that differ from the purchase in one size alone, from the smallest on."""
        held = (
            {name: size for name, size in self.purchase.sizes.items() if name != key} if self.purchase else {}
        )
        on_it = (x for x in self.judged.fit if x.under == under and held.items() <= x.sizes.items())
        return sorted(on_it, key=lambda option: option.sizes[key])
