"""The setting that each controller enters the comparison with."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from metrics.advice.intervals import Estimate, daily_mean
from metrics.advice.samples import NO_MISSES, Misses, Split, as_samples, with_violation_hours
from metrics.advice.terms import CHOOSE, MPC, ROLE, SETTING, TUNE
from metrics.finance.years import YEAR_DAYS

# A gain below this share of the bill is within what the solver leaves open.
NEGLIGIBLE_SHARE = 1e-4
# Two settings lose the same if they differ by at most this share of the loss.
SAME_LOSS_SHARE = 0.05

Entries = dict[str, pl.DataFrame]
"""The runs of each setting, by its label. The first is the one that stays if no other wins."""


def finished(runs: pl.DataFrame) -> Entries:
    """The runs of each setting that finished every week that any did, in the order of the grid."""
    runs = runs.filter(status="ok")
    if runs.is_empty() or (runs := runs.drop_nulls("bill_corrected_eur")).is_empty():
        return {}
    weeks = runs["week"].n_unique()
    settings = runs.partition_by(SETTING, maintain_order=True)
    return {own[SETTING][0]: own for own in settings if own["week"].n_unique() == weeks}


def _competing(results: pl.DataFrame, controller: str) -> pl.DataFrame:
    if controller == MPC:
        return results.filter(pl.col(ROLE) == CHOOSE)
    return results.filter(pl.col(ROLE) == TUNE, controller=controller)


def _on_common_weeks(runs: pl.DataFrame) -> pl.DataFrame:
    """The runs of those weeks for which every setting was run."""
    return runs.filter(pl.col(SETTING).n_unique().over("week") == pl.col(SETTING).n_unique())


def _contestants(results: pl.DataFrame) -> list[str]:
    return list(dict.fromkeys([MPC, *results.filter(pl.col(ROLE) == TUNE)["controller"]]))


class Costs:
    """What some settings lose, week by week, with their unserved demand counted in."""

    def __init__(self, settings: Entries, split: Split | None) -> None:
        cost_eur = pl.col("loss_eur") + pl.col("unserved_eur")
        self._weeks = {
            name: as_samples(runs, split).select("days", cost_eur=cost_eur) for name, runs in settings.items()
        }
        self.total_eur = {name: float(weeks["cost_eur"].sum()) for name, weeks in self._weeks.items()}
        self.first = next(iter(settings))
        self._negligible_eur = NEGLIGIBLE_SHARE * float(settings[self.first]["ref_bill_eur"].abs().sum())

    def dearer_eur_day(self, name: str, other: str) -> Estimate:
        differences_eur = self._weeks[name]["cost_eur"] - self._weeks[other]["cost_eur"]
        return daily_mean(differences_eur.to_numpy(), self._weeks[name]["days"].to_numpy())

    def is_clearly_cheaper(self, name: str, other: str) -> bool:
        days = float(self._weeks[name]["days"].sum())
        return self.dearer_eur_day(other, name).is_clearly_above(self._negligible_eur / days)

    def is_within(self, name: str, other: str, share: float) -> bool:
        """Whether a setting loses at most this share more than another, or next to nothing."""
        allowed_eur = max(share * abs(self.total_eur[other]), self._negligible_eur)
        return self.total_eur[name] <= self.total_eur[other] + allowed_eur


def ranking(results: pl.DataFrame, split: Split | None = None) -> dict[str, Estimate]:
    """MPC's settings, cheapest first, with their € a year above the cheapest on the weeks that all ran."""
    if not (settings := finished(_on_common_weeks(_competing(results, MPC)))):
        return {}
    costs = Costs(settings, split)
    order = sorted(settings, key=costs.total_eur.__getitem__)
    return {name: costs.dearer_eur_day(name, order[0]).times(YEAR_DAYS) for name in order}


@dataclass(frozen=True)
class Referee:
    """Decides between settings that have run on the same days, at steps of `step_h`."""

    step_h: float
    split: Split | None = None
    times_s: Mapping[str, float] = field(default_factory=dict)
    """The estimated time of each setting for which time counts. Measured times would not repeat."""

    def chosen(self, results: pl.DataFrame) -> dict[str, str]:
        """The winning setting of each controller. Empty if no setting of MPC finished."""
        if not (own := finished(_competing(results, MPC))):
            return {}
        winners = {MPC: self.winner(own)}
        standard = self._misses(own[winners[MPC]])
        for controller in _contestants(results)[1:]:
            if settings := finished(_competing(results, controller)):
                winners[controller] = self._cheapest(settings, standard)
        return winners

    def winner(self, settings: Entries) -> str:
        """MPC's first setting, unless others clearly beat it, and then the cheapest of those.

        It yields to the quickest that loses the same. Only settings that keep the limits as well as the
        first compete.
        """
        costs = self._costs_of_safe(settings, self._misses(next(iter(settings.values()))))
        better = (name for name in costs.total_eur if self._beats_first(name, settings, costs))
        best = min(better, key=costs.total_eur.__getitem__, default=costs.first)
        quicker = (name for name in costs.total_eur if self._is_quicker(name, best))
        alike = (name for name in quicker if costs.is_within(name, best, SAME_LOSS_SHARE))
        return min(alike, key=self.times_s.__getitem__, default=best)

    def improvements(self, results: pl.DataFrame, controller: str) -> list[str]:
        """The settings of a rival that are cheaper than its first, the cheapest first."""
        if not (settings := finished(_competing(results, controller))):
            return []
        costs = Costs(settings, self.split)
        cheaper = (name for name in settings if not costs.is_within(costs.first, name, 0))
        return sorted(cheaper, key=costs.total_eur.__getitem__)

    def _cheapest(self, settings: Entries, standard: Misses) -> str:
        """A rival's setting. It need not win clearly: a doubt must not go to the saving's credit."""
        costs = self._costs_of_safe(settings, standard)
        best = min(costs.total_eur, key=costs.total_eur.__getitem__)
        return costs.first if costs.is_within(costs.first, best, 0) else best

    def _costs_of_safe(self, settings: Entries, standard: Misses) -> Costs:
        """Of the settings that keep the limits as well as the standard, or of all if none does."""
        keeping = {
            name: runs for name, runs in settings.items() if self._misses(runs).is_no_worse_than(standard)
        }
        return Costs(keeping or settings, self.split)

    def losers(self, results: pl.DataFrame) -> set[str]:
        """The settings that have no real chance, after some of the weeks. Each first one has run them all.

        One that is no cheaper than the first so far will hardly beat it in the end. If the first
        keeps the limits less well than MPC, one that has kept them so far still has a chance. If the first
        has failed a week, all do.
        """
        own = _competing(results, MPC)
        stages = finished(own), finished(_on_common_weeks(own))
        if not all(stages):
            return set()
        standard, standard_so_far = (self._misses(next(iter(each.values()))) for each in stages)
        losers: set[str] = set()
        for controller in _contestants(results):
            runs = _competing(results, controller)
            first = runs[SETTING][0]
            whole = finished(runs).get(first)
            so_far = finished(_on_common_weeks(runs))
            planned = runs.filter(pl.col(SETTING) == first)
            if whole is None or first not in so_far or whole.height < planned.height:
                continue
            costs = Costs(so_far, self.split)
            first_keeps_limits = self._misses(whole).is_no_worse_than(standard)
            for name in so_far.keys() - {first}:
                keeps_limits = self._misses(so_far[name]).is_no_worse_than(standard_so_far)
                may_be_safer = keeps_limits and not first_keeps_limits
                if not (may_be_safer or self._has_a_chance(name, costs)):
                    losers.add(name)
        return losers

    def leaves_unserved(self, runs: pl.DataFrame) -> bool:
        """Whether a setting does so by enough to keep the limits less well than one that serves all."""
        return any(self._misses(own).serves_less_than(NO_MISSES) for own in finished(runs).values())

    def _beats_first(self, name: str, settings: Entries, costs: Costs) -> bool:
        if costs.is_clearly_cheaper(name, costs.first):
            return True
        # Shortages come in few weeks, so a saving on them would hardly ever show clearly.
        serves_more = self._misses(settings[costs.first]).serves_less_than(self._misses(settings[name]))
        return serves_more and not costs.is_within(costs.first, name, SAME_LOSS_SHARE)

    def _has_a_chance(self, name: str, costs: Costs) -> bool:
        if self._is_quicker(name, costs.first):
            # Fewer weeks say less, so it gets more room.
            return costs.is_within(name, costs.first, 3 * SAME_LOSS_SHARE)
        return costs.total_eur[name] < costs.total_eur[costs.first]

    def _is_quicker(self, name: str, other: str) -> bool:
        return self.times_s.get(name, 0) < self.times_s.get(other, 0)

    def _misses(self, runs: pl.DataFrame) -> Misses:
        return Misses.of(with_violation_hours(runs, self.step_h))
