"""What each market adds to a plant that trades on the first alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from metrics.advice.intervals import LEAST_YEAR_DAYS, Estimate, daily_mean, euros
from metrics.advice.samples import BILL_EUR, LOSS_EUR, as_samples, run_split
from metrics.advice.terms import MPC
from metrics.finance.years import YEAR_DAYS
from metrics.tables import groups
from metrics.view import SweepView

TRADED = "traded"
"""The axis that says what a run may trade."""
IDLE = "idle"
ALL = "all together"


@dataclass(frozen=True)
class Addition:
    traded: str
    mpc_eur: Estimate
    foresight_eur: float
    is_the_first: bool
    """It is what the plant's flexibility saves before any other market, against storing nothing."""


@dataclass(frozen=True)
class Additions:
    rows: list[Addition]
    days: float

    @property
    def period(self) -> str:
        return "in a year" if self.days == YEAR_DAYS else f"in these {self.days:.4g} days"

    def table(self, money: str) -> list[list[str]]:
        titles = ["with", "compared with", f"MPC saves ({money})", f"perfect foresight saves ({money})"]
        first = self.rows[0].traded
        rows = (
            [x.traded, "storing nothing" if x.is_the_first else first, x.mpc_eur.text, euros(x.foresight_eur)]
            for x in self.rows
        )
        return [titles, *rows]

    def sentences(self) -> Iterator[str]:
        for row in self.rows:
            verb = "saves over storing nothing" if row.is_the_first else "adds"
            yield (
                f"With {row.traded}, MPC {verb} {row.mpc_eur.text} € {self.period}, "
                f"and perfect foresight {euros(row.foresight_eur)} €."
            )


def additions_of(sweep: SweepView) -> Additions | None:
    """None unless the sweep is a study of markets, and its first market's runs have finished."""
    if TRADED not in sweep.axes:
        return None
    ok = sweep.ok.sort("week", maintain_order=True)
    first = sweep.results[TRADED][0]
    base, idle = (ok.filter(pl.col(TRADED) == first, controller=name) for name in (MPC, IDLE))
    if base.is_empty() or base["week"].to_list() != idle["week"].to_list():
        return None
    split = run_split(sweep.trajectory, sweep.layout)
    run_days = float(base["run_days"].sum())
    is_year = run_days >= LEAST_YEAR_DAYS
    days = YEAR_DAYS if is_year else run_days

    def saved(own: pl.DataFrame, other: pl.DataFrame) -> Addition:
        samples, others = (as_samples(runs, split) for runs in (own, other))
        saved_eur = (others["bill_eur"] - samples["bill_eur"]).to_numpy()
        daily = daily_mean(
            saved_eur, samples["days"].to_numpy(), samples["day"].to_numpy() if is_year else None
        )
        # Against storing nothing, foresight is compared with that run itself.
        before_eur = other.select(BILL_EUR - LOSS_EUR * (other is not idle)).sum().item()
        foresight_eur = (before_eur - own.select(BILL_EUR - LOSS_EUR).sum().item()) * days / run_days
        return Addition(own[TRADED][0], daily.times(days), foresight_eur, other is idle)

    others = groups(ok.filter(pl.col(TRADED) != first, controller=MPC), [TRADED])
    whole = (runs for runs in others if runs["week"].to_list() == base["week"].to_list())
    return Additions([saved(base, idle), *(saved(runs, base) for runs in whole)], days)
