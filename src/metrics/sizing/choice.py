"""What to buy. A search on some days finds the finalists, and the other days give all figures."""

from functools import cached_property

import numpy as np
import polars as pl

from metrics.exploration.design import AS_GIVEN, JUDGE, OTHER_PRICES, PRICE_YEAR, SEARCH, STAGE, SizeDesign
from metrics.finance.assets import Asset, bought_beyond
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
    def _finalists(self) -> dict[Option, Option]:
        """The purchases that keep the limits on both sets of days: each as judged, and as searched."""
        searched = {(x.point, x.under): x for x in self.searched.real}
        judged = filter(self.is_a_purchase, self.judged.real)
        return {x: searched[x.point, x.under] for x in judged if (x.point, x.under) in searched}

    def _best_finalist(self, left_out: int | None = None) -> Option | None:
        """By its total over all days, but for one spell of the judging."""

        def total_eur_year(option: Option) -> float:
            both = option, self._finalists[option]
            days = np.concatenate([x.runs["run_days"].to_numpy() for x in both]).astype(float)
            if left_out is not None:
                days[left_out] = 0
            return float(np.average(np.concatenate([x.totals_eur_year for x in both]), weights=days))

        return self.judged.least(list(self._finalists), total_eur_year)

    @cached_property
    def purchase(self) -> Option | None:
        """The best of those. On the judged days alone, a simpler controller only has to be as good."""
        if (best := self._best_finalist()) is None:
            return self.best_purchase(self.judged)
        names = list(self.design.controls)
        alike = (x for x in self._finalists if x.point == best.point)
        return self.judged.least([x for x in alike if names.index(x.under) >= names.index(best.under)])

    @cached_property
    def luck_eur_year(self) -> float:
        """What the judged days flatter the purchase by, as they had a say in it.

        Each spell is judged again with the finalist that the others would have picked.
        """
        if (best := self._best_finalist()) is None or self.judged is self.searched:
            return 0
        unseen_eur = [(self._best_finalist(n) or best).totals_eur_year[n] for n in range(best.runs.height)]
        return max(float(best.mean_rates(unseen_eur - best.totals_eur_year)), 0)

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
        own, others = (option.assets if option else [] for option in (self.shown, self.baseline))
        return bought_beyond(own, others)

    @cached_property
    def years(self) -> Years:
        """Its life. All options are counted over it, so that they can be compared."""
        option = self.shown or self.baseline
        assert option
        return option.years_of(self.bought)

    def appraisal(self, option: Option, dearer_eur: pl.Expr | None = None) -> Appraisal:
        """It needs a baseline."""
        assert self.baseline
        luck_eur_year = self.luck_eur_year * self.is_a_purchase(option)
        dearer_eur = pl.lit(0.0) if dearer_eur is None else dearer_eur
        return Appraisal(option, self.baseline, self.years, dearer_eur, luck_eur_year)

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
