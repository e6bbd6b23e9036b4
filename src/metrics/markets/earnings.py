"""What each controller earns on each market, and what has to be said beside that."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from metrics.advice.intervals import euros
from metrics.advice.samples import LOSS_EUR
from metrics.advice.standings import NOISE_SHARE, amount_text
from metrics.layout import IMBALANCE, GridLayout

FORESIGHT = "perfect foresight"
# Luck is worth a sentence from this share of what a controller loses against foresight.
TELLING_SHARE = 0.1


@dataclass(frozen=True)
class Earnings:
    grid: GridLayout
    runs: dict[str, pl.DataFrame]
    """Those of each controller on the same days, by what a sentence calls it."""

    @property
    def _first(self) -> pl.DataFrame:
        return next(iter(self.runs.values()))

    @property
    def days(self) -> float:
        return float(self._first["run_days"].sum())

    def earned_eur(self) -> dict[str, dict[str, float]]:
        """By controller and market. A purchase is below zero."""
        columns = {name: (runs, "") for name, runs in self.runs.items()} | {FORESIGHT: (self._first, "ref_")}
        return {
            name: {x: -float(runs[f"{prefix}market_eur_{x}"].sum()) for x in self.grid.settled}
            for name, (runs, prefix) in columns.items()
        }

    def table(self) -> list[list[str]]:
        earned_eur = self.earned_eur()
        rows = [[x, *(euros(own[x]) for own in earned_eur.values())] for x in self.grid.settled]
        rows.append(["all together", *(euros(sum(own.values())) for own in earned_eur.values())])
        amounts = {f"traded on {x} (MWh)": f"volume_mwh_{x}" for x in self.grid.markets}
        if self.grid.markets:
            amounts["imbalance (MWh)"] = f"volume_mwh_{IMBALANCE}"
        for name in self.grid.reserves:
            amounts[f"{name} sold (MW·h)"] = f"volume_mwh_{name}"
            amounts[f"{name} not deliverable (MW·h)"] = f"short_mwh_{name}"
        for title, column in amounts.items():
            rows.append(
                [title, *(amount_text(round(float(x[column].sum()), 3)) for x in self.runs.values()), ""]
            )
        return [["earned (€)", *earned_eur], *rows]

    def _luck(self) -> Iterator[str]:
        luck_eur, loss_eur = self._first.select(
            (pl.col("luck_eur") - pl.col("ref_luck_eur")).sum(), LOSS_EUR.sum()
        ).row(0)
        if abs(luck_eur) > max(
            TELLING_SHARE * abs(loss_eur), NOISE_SHARE * abs(float(self._first["bill_eur"].sum()))
        ):
            side = "less" if luck_eur > 0 else "more"
            yield (
                f"Under {next(iter(self.runs))}, the forecasts' errors cost {euros(abs(luck_eur))} € "
                f"{side} than the same energy would have, had it been traded in time. No plan counts on that."
            )
            if loss_eur < 0 < luck_eur:
                yield "Such luck can take a bill below that of perfect foresight."

    def cautions(self) -> Iterator[str]:
        markets = self.grid.markets
        if len(markets) > 1 and self._first.select(LOSS_EUR.sum()).item() > 0:
            yield (
                f"Perfect foresight also trades the gap between {markets[0]} and {markets[-1]}. Little of "
                "that gap can be forecast, so no real controller comes near it."
            )
        if markets:
            yield from self._luck()
        if uncalled := [name for name in self.grid.reserves if name not in self.grid.called]:
            yield (
                f"The plant file never calls {' or '.join(uncalled)}. Real calls move the stores, wear them, "
                "and take energy that has to be traded back."
            )
        yield "Every bid is taken in full at the given price, and the site does not move that price."
