"""Runs as the samples of a comparison: weeks, or under a peak charge months. A long run is cut into them."""

import sys
from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cache
from typing import Self

import polars as pl

from metrics.layout import BILLING_PERIODS, UNSTATED_UNSERVED_EUR_KWH, Layout

WEEK_DAYS = 7
# A shorter part of a month is no sample of its own.
LEAST_MONTH_DAYS = 20
# What a run pays more than perfect foresight, with the energy left in the stores valued.
LOSS_EUR = pl.col("bill_corrected_eur") - pl.col("ref_bill_eur")
# The bill with the change in stored energy since the run's own start. A stored run may lack the column.
BILL_EUR = pl.coalesce(pl.col("^bill_cyclic_eur$"), pl.col("bill_corrected_eur"))
# The penalty for the demand that a run leaves unserved. A stored run may lack the column.
UNSERVED_EUR = pl.coalesce(pl.col("^unserved_eur$"), UNSTATED_UNSERVED_EUR_KWH * pl.col("unserved_kwh"))
# A controller keeps the limits as well as another if it is worse by at most this factor and these amounts.
LIMIT_FACTOR = 1.25
BREACH_K = 0.01
VIOLATION_SHARE = 0.005
UNSERVED_BILL_SHARE = 0.001
TOLERANCES = BREACH_K, VIOLATION_SHARE, UNSERVED_BILL_SHARE

Split = Callable[[str], pl.DataFrame]
"""Gives `sample_losses` for a run's id."""


def sample_losses(trajectory: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """`days`, `loss_eur` and `ref_eur` for each sample of a run. `lone_eur` is the part of a year's peak."""
    loss_eur = pl.col("bill_eur") - pl.col("ref_bill_eur")
    lone_eur = pl.lit(0.0)
    for state in layout.energy_states:
        loss_eur += state.owed_eur.diff().fill_null(state.owed_eur.first())
    for own, ref, period in layout.peak_shares_eur():
        # A period's peak is charged to all of its steps alike, and not to the one that set it.
        above_eur = own - ref
        so_far = above_eur * above_eur.cum_count()
        loss_eur += (above_eur.last() - so_far.diff().fill_null(so_far.first())).over(BILLING_PERIODS[period])
        if period == "year":
            lone_eur += above_eur.last().over(BILLING_PERIODS[period])
    sample = _months(layout) if layout.peak_shares_eur() else _weeks(trajectory.height, layout)
    steps = trajectory.select(sample=sample, loss_eur=loss_eur, lone_eur=lone_eur, ref_eur="ref_bill_eur")
    samples = steps.group_by("sample", maintain_order=True)
    return samples.agg(pl.all().sum(), days=pl.len() * layout.step_h / 24).drop("sample")


def _weeks(steps: int, layout: Layout) -> pl.Expr:
    """Each step's week. The last takes the odd days."""
    week_steps = round(WEEK_DAYS * 24 / layout.step_h)
    return (pl.int_range(pl.len()) // week_steps).clip(upper_bound=max(steps // week_steps - 1, 0))


def _months(layout: Layout) -> pl.Expr:
    """Each step's month. A few days at either end count with their neighbour."""
    is_whole = pl.len().over("month") * layout.step_h >= 24 * LEAST_MONTH_DAYS
    return pl.when(is_whole).then("month").forward_fill().backward_fill()


def run_split(trajectory: Callable[[str], pl.DataFrame], layout: Callable[[str], Layout]) -> Split:
    """Both arguments read a stored run by its id. Each run is read once."""
    return cache(lambda run_id: sample_losses(trajectory(run_id), layout(run_id)))


def as_samples(runs: pl.DataFrame, split: Split | None) -> pl.DataFrame:
    """A row for each sample of some runs, in the order of time.

    It has `day` (the first, as a number), `days`, `loss_eur`, `lone_eur`, `bill_eur` and `unserved_eur`.
    """
    parts = []
    week = pl.col("week").str.to_date() if runs["week"].dtype == pl.String else pl.col("week")
    runs = runs.with_columns(
        day=week.cast(pl.Int64), loss_eur=LOSS_EUR, unserved_eur=UNSERVED_EUR, whole_eur=BILL_EUR
    )
    for run in runs.iter_rows(named=True):
        samples = pl.DataFrame(
            {"loss_eur": run["loss_eur"], "lone_eur": 0.0, "ref_eur": 0.0, "days": float(run["run_days"])}
        )
        if split and run["run_days"] >= 2 * WEEK_DAYS:
            samples = split(run["run_id"])
        share = pl.col("days") / run["run_days"]
        bill_eur = pl.col("loss_eur") + pl.col("ref_eur")
        parts.append(
            samples.select(
                "days",
                "lone_eur",
                day=run["day"] + pl.col("days").cum_sum() - pl.col("days"),
                # A run that starts off the yardstick's state is charged for that too.
                loss_eur=pl.col("loss_eur") + share * (run["loss_eur"] - pl.col("loss_eur").sum()),
                bill_eur=bill_eur + share * (run["whole_eur"] - bill_eur.sum()),
                unserved_eur=share * run["unserved_eur"],
            )
        )
    return pl.concat(parts).sort("day")


@dataclass(frozen=True)
class Misses:
    """How badly some runs keep the limits. Each is a mean over their time."""

    breach_k: float
    """Beyond what perfect foresight cannot avoid."""
    violation_share: float
    unserved_bill_share: float

    @classmethod
    def of(cls, runs: pl.DataFrame) -> Self:
        hours = 24 * pl.col("run_days").sum()
        breach_k_h = (pl.col("band_breach_k_h") - pl.col("ref_band_breach_k_h")).sum().clip(lower_bound=0)
        means = runs.select(
            breach_k=breach_k_h / hours,
            violation_share=pl.col("violation_h").sum() / hours,
            unserved_eur=UNSERVED_EUR.sum(),
            bill_eur=pl.col("ref_bill_eur").abs().sum(),
        )
        breach_k, violation_share, unserved_eur, bill_eur = means.row(0)
        return cls(breach_k, violation_share, share_of_bill(unserved_eur, bill_eur))

    def is_no_worse_than(self, other: "Misses") -> bool:
        return not self.excess(other)

    def excess(self, other: "Misses") -> float:
        """By how many tolerances it is worse than the other's allows, summed over the kinds of miss."""
        kinds = zip(astuple(self), astuple(other), TOLERANCES, strict=True)
        excesses = ((own - LIMIT_FACTOR * others) / allowed - 1 for own, others, allowed in kinds)
        return float(sum(max(excess, 0) for excess in excesses))

    def serves_less_than(self, other: "Misses") -> bool:
        return self.unserved_bill_share > LIMIT_FACTOR * other.unserved_bill_share + UNSERVED_BILL_SHARE


NO_MISSES = Misses(0, 0, 0)


def share_of_bill(unserved_eur: float, bill_eur: float) -> float:
    """Without any bill, as on an island, shortages still rank by their size."""
    return unserved_eur / (abs(bill_eur) or sys.float_info.epsilon)


def with_violation_hours(runs: pl.DataFrame, step_h: float) -> pl.DataFrame:
    return runs.with_columns(violation_h=pl.col("limit_violation_steps") * step_h)
