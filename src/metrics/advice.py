"""Which setting wins, and what it saves over each rival. All differences are paired by week."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

ROLE, SETTING = "role", "setting"
CHOOSE, JUDGE = "choose", "judge"
MPC = "empc"
CONFIDENCE = 0.95
YEAR_DAYS = 365
# The simulator's penalty, so that a setting cannot win by leaving demand unserved.
UNSERVED_EUR_KWH = 10
RIVALS = {
    "stochastic": "stochastic MPC",
    "unit_commitment": "a daily schedule over a thermostat",
    "day_ahead": "a daily schedule, open loop",
    "rule": "the rule",
    "idle": "the rule with idle stores",
}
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
# What a run pays more than perfect foresight, with the energy left in the stores valued.
LOSS_EUR = pl.col("bill_corrected_eur") - pl.col("ref_bill_eur")


@dataclass(frozen=True)
class Estimate:
    mean: float
    half_width: float | None
    """Of Student's interval. None for one sample."""

    @property
    def text(self) -> str:
        return euros(self.mean) + ("" if self.half_width is None else f" ± {euros(self.half_width)}")


def euros(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 10 else f"{value:z.2f}"


def estimate(samples: np.ndarray) -> Estimate:
    if len(samples) < 2:
        return Estimate(float(samples.mean()), None)
    spread = stats.t.ppf((1 + CONFIDENCE) / 2, len(samples) - 1) * samples.std(ddof=1) / np.sqrt(len(samples))
    return Estimate(float(samples.mean()), float(spread))


def ranking(results: pl.DataFrame) -> dict[str, Estimate]:
    """The settings that finished every week that any did, best first, with their € a year above the best."""
    runs = results.filter(pl.col(ROLE) == CHOOSE, status="ok")
    if runs.is_empty() or (runs := runs.drop_nulls("bill_corrected_eur")).is_empty():
        return {}
    yearly = (LOSS_EUR + UNSERVED_EUR_KWH * pl.col("unserved_kwh")) * YEAR_DAYS / pl.col("run_days")
    losses = runs.with_columns(loss=yearly).pivot(SETTING, index="week", values="loss").drop("week")
    complete = sorted(
        (column for column in losses if not column.has_nulls()), key=lambda c: c.to_numpy().mean()
    )
    return {column.name: estimate((column - complete[0]).to_numpy()) for column in complete}


@dataclass(frozen=True)
class Standing:
    """One controller over the weeks judged. Sums are for a year."""

    controller: str
    weeks: int
    bill_eur: float
    loss_pct: float
    saving_eur: Estimate | None
    """What MPC saves over it."""
    captured_pct: float | None
    """That saving, as a share of what perfect foresight would save over it."""
    breach_k_h: float
    violation_h: float
    unserved_kwh: float
    unavoidable_k_h: float
    """The breach of perfect foresight."""

    def cells(self) -> list[str]:
        """In the order of `STANDING_TITLES`."""
        return [
            self.controller,
            euros(self.bill_eur),
            f"{self.loss_pct:z.1f}",
            self.saving_eur.text if self.saving_eur else "",
            "" if self.captured_pct is None else f"{self.captured_pct:z.0f}",
            *(f"{value:,.1f}" for value in (self.breach_k_h, self.violation_h, self.unserved_kwh)),
        ]


def standings(runs: pl.DataFrame, step_h: float) -> list[Standing]:
    """`runs` has one finished run for each controller and week. MPC comes first. Empty without it."""
    runs = runs.drop_nulls("bill_corrected_eur").with_columns(
        loss=LOSS_EUR, scale=YEAR_DAYS / pl.col("run_days")
    )
    own = runs.filter(controller=MPC).select("week", own_loss="loss")
    table = []
    for name in dict.fromkeys([MPC, *RIVALS, *runs["controller"]]):
        pairs = runs.filter(controller=name).join(own, on="week")
        if pairs.is_empty():
            continue

        def yearly(column: str, pairs: pl.DataFrame = pairs) -> np.ndarray:
            return (pairs[column] * pairs["scale"]).to_numpy()

        loss_eur, saving = yearly("loss").mean(), estimate(yearly("loss") - yearly("own_loss"))
        table.append(
            Standing(
                name,
                pairs.height,
                yearly("bill_corrected_eur").mean(),
                100 * loss_eur / max(abs(yearly("ref_bill_eur").mean()), 1e-9),
                None if name == MPC else saving,
                100 * saving.mean / loss_eur if name != MPC and loss_eur > 0 else None,
                yearly("band_breach_k_h").mean(),
                yearly("limit_violation_steps").mean() * step_h,
                yearly("unserved_kwh").mean(),
                yearly("ref_band_breach_k_h").mean(),
            )
        )
    return table


def standings_table(rows: list[Standing]) -> pl.DataFrame:
    """As docs/python.md lists its columns."""
    savings = [row.saving_eur or Estimate(0, None) for row in rows]
    numbers = {
        "bill_eur": [row.bill_eur for row in rows],
        "loss_pct": [row.loss_pct for row in rows],
        "mpc_saves_eur": [saving.mean for saving in savings],
        "interval_eur": [saving.half_width for saving in savings],
        "band_breach_k_h": [row.breach_k_h for row in rows],
        "violation_h": [row.violation_h for row in rows],
        "unserved_kwh": [row.unserved_kwh for row in rows],
    }
    schema = {"controller": pl.String} | dict.fromkeys(numbers, pl.Float64)
    return pl.DataFrame({"controller": [row.controller for row in rows], **numbers}, schema)
