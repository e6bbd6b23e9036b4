"""A sweep's results, with what is needed to present them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from metrics.layout import Layout

CORE_AXES = ("N", "w_term", "week")
SEED = "forecast.seed"
BASELINE_N, BASELINE_WEIGHT = 288, 1e3
# In all figures and findings, "gap" is money alone. Breaches are shown beside it.
GAP, CORRECTED_GAP = "money_gap_pct", "money_gap_corrected_pct"
# The values that the paper's claims are about, where an axis includes them.
NOMINAL = {
    "controller": "empc",
    "terminal": "tube",
    "forecast.kind": "perfect",
    "forecast.level": 1.0,
    "solver.method": "warm",
    "solver.mip_gap": 1e-4,
    "regularisation.move_weight": 1.0,
    "regularisation.storage_weight": 0.0,
    "variant": "nominal",
}


def label_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return "null" if value is None else str(value)


def labels_text(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    return ", ".join(
        label_text(row[key]) if key == "variant" else f"{key}={label_text(row[key])}" for key in keys
    )


def result_warnings(ok: pl.DataFrame) -> list[str]:
    """What a reader of the costs has to know."""
    if ok.is_empty():
        return []
    messages = []
    if (breaching := ok.filter(pl.col("band_breach_steps") > 0)).height:
        messages.append(
            f"{breaching.height} run(s) leave the network's temperature band, by up to "
            f"{max(breaching['band_breach_max_k']):.3g} K. AAC includes the penalty; the money columns do not."
        )
    if count := (ok["ref_total_penalty_eur"] > 0).sum():
        messages.append(
            f"In {count} run(s) even the reference leaves the band, so the plant cannot follow its heat demand. "
            "Shadow prices and corrected gaps then reflect the penalty."
        )
    if count := (ok["limit_violation_steps"] > 0).sum():
        messages.append(f"{count} run(s) violate a limit of a store, a line or the grid connection.")
    if count := ok["pct_is_misleading"].sum():
        messages.append(
            f"In {count} run(s) the reference's mean cost is near zero, so gaps in % mislead. Read gap_eur_step."
        )
    if count := (ok["steps_timed_out"] > 0).sum():
        messages.append(
            f"{count} run(s) applied plans that solver.time_limit_s left unproved. See mip_gap_max."
        )
    return messages


@dataclass
class Study:
    name: str
    results: pl.DataFrame
    axes: list[str]
    layout: Callable[[str], Layout]
    trajectory: Callable[[str], pl.DataFrame]
    """Both by run id."""
    origins: list[dict[str, dict[str, Any]]] = field(default_factory=list)

    @cached_property
    def ok(self) -> pl.DataFrame:
        return self.results.filter(status="ok")

    @cached_property
    def other_axes(self) -> list[str]:
        """The axes beyond horizon, weight and week that take more than one value."""
        return [key for key in self.axes if key not in CORE_AXES and self.results[key].n_unique() > 1]

    @cached_property
    def main(self) -> pl.DataFrame:
        """The runs at one value of each other axis: the paper's if it is there, or else the first."""
        runs = self.ok
        for key in self.other_axes if runs.height else ():
            values = runs[key].to_list()
            runs = runs.filter(
                pl.col(key).eq_missing(
                    NOMINAL[key] if key in NOMINAL and NOMINAL[key] in values else values[0]
                )
            )
        return runs

    @property
    def main_text(self) -> str:
        return labels_text(self.main.row(0, named=True), self.other_axes)

    @cached_property
    def baseline(self) -> dict[str, Any]:
        """The main run that is nearest to the paper's baseline, in the first week."""
        distance = (pl.col("N") / BASELINE_N).log().abs() + (
            (pl.col("w_term") + 1) / (BASELINE_WEIGHT + 1)
        ).log().abs()
        return (
            self.main.filter(week=self.main["week"][0]).sort(distance, maintain_order=True).row(0, named=True)
        )

    def unit(self, unit_type: str) -> str | None:
        """The baseline's first unit of a type."""
        return next(iter(self.layout(self.baseline["run_id"]).units_of(unit_type)), None)


def by_week(runs: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {week: runs.filter(week=week) for week in runs["week"].unique(maintain_order=True)}
