"""Each controller's bill and violations, and what MPC saves over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import polars as pl

from metrics.advice.intervals import LEAST_YEAR_DAYS, YEAR_DAYS, Estimate, daily_mean
from metrics.advice.terms import MPC
from metrics.advice.weeks import LOSS_EUR, Misses, Split, as_weeks, with_violation_hours

STANDING_TITLES = [
    "controller",
    "bill €",
    "loss %",
    "MPC saves €",
    "of the possible %",
    "outside band K·h",
    "over a limit h",
    "unserved kWh",
]


@dataclass(frozen=True)
class Standing:
    """One controller over the weeks judged. Sums are for `days`."""

    controller: str
    prose_name: str
    runs: int
    days: float
    bill_eur: Estimate
    """It has an interval if the runs are a sample of the days."""
    loss_pct: float
    saving_eur: Estimate | None
    """What MPC saves over it."""
    unserved_saving_eur: float
    """What MPC saves beside that, in the penalty for unserved demand."""
    captured_pct: float | None
    """The saving, as a share of what perfect foresight would save over it."""
    breach_k_h: float
    violation_h: float
    unserved_kwh: float
    unavoidable_k_h: float
    """The breach of perfect foresight."""
    misses: Misses

    def cells(self) -> list[str]:
        """Its row of the table, in the order of `STANDING_TITLES`."""
        return [
            self.controller
            if self.prose_name == self.controller
            else f"{self.prose_name} ({self.controller})",
            self.bill_eur.text,
            f"{self.loss_pct:z.1f}",
            self.saving_eur.text if self.saving_eur else "",
            "" if self.captured_pct is None else f"{self.captured_pct:z.0f}",
            *(f"{value:,.1f}" for value in (self.breach_k_h, self.violation_h, self.unserved_kwh)),
        ]


def standing_rows(table: list[Standing]) -> list[list[str]]:
    """The first holds the titles. A kind of miss that no controller has gets no column."""
    misses = [(each.breach_k_h, each.violation_h, each.unserved_kwh) for each in table]
    has_misses = [any(column) for column in zip(*misses, strict=True)]
    is_shown = [True] * (len(STANDING_TITLES) - len(has_misses)) + has_misses
    return [list(compress(row, is_shown)) for row in (STANDING_TITLES, *(each.cells() for each in table))]


def standings(
    runs: pl.DataFrame,
    step_h: float,
    prose_names: Mapping[str, str],
    covered_days: float | None = None,
    split: Split | None = None,
) -> list[Standing]:
    """How each controller fared, MPC first. Empty without MPC.

    `runs` has one finished run for each controller and week.

    The runs stand for `covered_days`, by default their own. Only data with every season are scaled to a year.
    """
    runs = with_violation_hours(runs.drop_nulls("bill_corrected_eur"), step_h).sort(
        "week", maintain_order=True
    )
    mpc = runs.filter(controller=MPC)
    covered_days = covered_days or float(mpc["run_days"].sum())
    table = []
    for name in dict.fromkeys([MPC, *prose_names, *runs["controller"]]):
        own = runs.filter(pl.col("week").is_in(mpc["week"].implode()), controller=name)
        if own.height:
            paired = mpc.filter(pl.col("week").is_in(own["week"].implode()))
            table.append(_standing(prose_names.get(name, name), own, paired, covered_days, split))
    return table


def _standing(
    prose_name: str, own: pl.DataFrame, mpc: pl.DataFrame, covered_days: float, split: Split | None
) -> Standing:
    is_year = covered_days >= LEAST_YEAR_DAYS
    run_days = own["run_days"].sum()
    days = YEAR_DAYS if is_year else covered_days
    weeks = as_weeks(own, split)
    mpc_weeks = as_weeks(mpc, split)

    def estimate(sums_eur: pl.Series, *, is_widened: bool = True) -> Estimate:
        first_days = weeks["day"].to_numpy() if is_year else None
        return daily_mean(
            sums_eur.to_numpy(), weeks["days"].to_numpy(), first_days, is_widened=is_widened
        ).times(days)

    def total(column: pl.Expr | str) -> float:
        return float(own.select(column).sum().item() * days / run_days)

    bill_eur = Estimate(total("bill_corrected_eur"), None)
    if run_days < covered_days - 1 and weeks.height == own.height:
        bill_eur = estimate(own["bill_corrected_eur"], is_widened=False)
    is_rival = own["controller"][0] != MPC
    loss_eur = total(LOSS_EUR)
    saving_eur = estimate(weeks["loss_eur"] - mpc_weeks["loss_eur"])
    is_worth_a_share = is_rival and loss_eur > 1e-6 * abs(bill_eur.mean)
    return Standing(
        own["controller"][0],
        prose_name,
        own.height,
        days,
        bill_eur,
        100 * loss_eur / max(abs(total("ref_bill_eur")), 0.01),
        saving_eur if is_rival else None,
        estimate(weeks["unserved_eur"] - mpc_weeks["unserved_eur"]).mean,
        100 * saving_eur.mean / loss_eur if is_worth_a_share else None,
        total("band_breach_k_h"),
        total("violation_h"),
        total("unserved_kwh"),
        total("ref_band_breach_k_h"),
        Misses.of(own),
    )


def standings_table(rows: list[Standing], advised: str | None) -> pl.DataFrame:
    """The standings with the columns that docs/python.md lists. Its sums are always for 365 days."""
    records = []
    for row in rows:
        factor = YEAR_DAYS / row.days
        saving = (row.saving_eur or Estimate(0, None)).times(factor)
        bill = row.bill_eur.times(factor)
        misses = (factor * each for each in (row.breach_k_h, row.violation_h, row.unserved_kwh))
        money = bill.mean, row.loss_pct, saving.mean, saving.half_width
        records.append(
            (row.controller, *money, *misses, bill.half_width, row.days, row.controller == advised)
        )
    money_names = "bill_eur", "loss_pct", "mpc_saves_eur", "interval_eur"
    numbers = (
        *money_names,
        "band_breach_k_h",
        "violation_h",
        "unserved_kwh",
        "bill_interval_eur",
        "covered_days",
    )
    schema = {"controller": pl.String, **dict.fromkeys(numbers, pl.Float64), "is_advised": pl.Boolean}
    return pl.DataFrame(records, pl.Schema(schema), orient="row")
