"""The setting that each controller enters the comparison with."""

import polars as pl

from metrics.advice.intervals import YEAR_DAYS, Estimate, daily_mean
from metrics.advice.terms import CHOOSE, MPC, ROLE, SETTING, TUNE
from metrics.advice.weeks import Misses, Split, as_weeks, with_violation_hours

# A gain below this share of the bill is within what the solver leaves open.
NEGLIGIBLE_SHARE = 1e-4


def entries(results: pl.DataFrame, controller: str = MPC) -> dict[str, pl.DataFrame]:
    """The runs of each setting that finished every week that any did, in the order of the grid."""
    if controller == MPC:
        runs = results.filter(pl.col(ROLE) == CHOOSE, status="ok")
    else:
        runs = results.filter(pl.col(ROLE) == TUNE, status="ok", controller=controller)
    if runs.is_empty() or (runs := runs.drop_nulls("bill_corrected_eur")).is_empty():
        return {}
    weeks = runs["week"].n_unique()
    settings = runs.partition_by(SETTING, maintain_order=True)
    return {own[SETTING][0]: own for own in settings if own["week"].n_unique() == weeks}


def _costs(settings: dict[str, pl.DataFrame], split: Split | None) -> dict[str, pl.DataFrame]:
    cost_eur = pl.col("loss_eur") + pl.col("unserved_eur")
    return {name: as_weeks(runs, split).select("days", cost_eur=cost_eur) for name, runs in settings.items()}


def _dearer_eur_day(own: pl.DataFrame, other: pl.DataFrame) -> Estimate:
    return daily_mean((own["cost_eur"] - other["cost_eur"]).to_numpy(), own["days"].to_numpy())


def ranking(results: pl.DataFrame, split: Split | None = None) -> dict[str, Estimate]:
    """MPC's settings, cheapest first, with their € a year above the cheapest."""
    costs = _costs(entries(results), split)
    order = sorted(costs, key=lambda name: costs[name]["cost_eur"].sum())
    return {name: _dearer_eur_day(costs[name], costs[order[0]]).times(YEAR_DAYS) for name in order}


def chosen(results: pl.DataFrame, step_h: float, split: Split | None = None) -> dict[str, str]:
    """The winning setting of each controller. Empty if no setting of MPC finished.

    Only settings that keep the limits as well as MPC compete, if there are any. The first of them stays
    unless others clearly beat it, and then the cheapest of those wins.
    """
    if not entries(results):
        return {}
    results = with_violation_hours(results, step_h)
    standard = Misses.of(next(iter(entries(results).values())))
    winners = {}
    for controller in dict.fromkeys([MPC, *results.filter(pl.col(ROLE) == TUNE)["controller"]]):
        if not (settings := entries(results, controller)):
            continue
        keeping = {
            name: runs for name, runs in settings.items() if Misses.of(runs).is_no_worse_than(standard)
        }
        costs = _costs(keeping or settings, split)
        first = next(iter(costs))
        bill_eur_day = float(settings[first]["ref_bill_eur"].abs().sum()) / float(costs[first]["days"].sum())
        least_eur_day = NEGLIGIBLE_SHARE * bill_eur_day
        better = (
            name
            for name in costs
            if _dearer_eur_day(costs[first], costs[name]).is_clearly_above(least_eur_day)
        )
        winners[controller] = min(better, key=lambda name: costs[name]["cost_eur"].sum(), default=first)
        if controller == MPC:
            standard = Misses.of(settings[winners[MPC]])
    return winners
