"""A stored sweep as the report sees it: its table, its runs' files, and which runs stand for it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from metrics.finance.assets import Purchase
from metrics.layout import Layout
from metrics.tables import CORE_AXES, SEED, holding, labels_text, nearest
from model.conventions import EURO, in_currency

FORESIGHT_KIND = "perfect"
# Where a figure has to hold one of these keys at one value, it prefers the config's default.
HELD_AT_DEFAULT = (
    "plant",
    "step_minutes",
    "N",
    "w_term",
    "controller",
    "terminal",
    "forecast.kind",
    "forecast.level",
    "solver.method",
    "solver.mip_gap",
    "regularisation.move_weight",
    "regularisation.storage_weight",
)


@dataclass
class SweepView:
    name: str
    results: pl.DataFrame
    axes: list[str]
    varied: list[str]
    """The config keys that axes and variants set."""
    defaults: Mapping[str, Any]
    """The config's defaults, by their dotted keys."""
    config: Callable[[str], dict[str, Any]]
    """A run's dotted config, by run id."""
    layout: Callable[[str], Layout]
    trajectory: Callable[[str], pl.DataFrame]
    forecast_errors: Callable[[str], dict[str, list[float]] | None] = lambda _: None
    has_default_plant: Callable[[str], bool] = lambda _: True
    prose_names: Mapping[str, str] = field(default_factory=dict)
    """What a sentence calls each shipped controller, in the order in which they are listed."""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """What each of those does, in a sentence."""
    key_meaning: Callable[[str], str | None] = lambda _: None
    origins: list[dict[str, dict[str, Any]]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Warnings about the plant."""
    remarks: list[str] = field(default_factory=list)
    """What was decided for the user."""
    conclusions: list[str] = field(default_factory=list)
    """What the study has found, in its own sentences."""
    covered_days: float | None = None
    """The days that the runs stand for, if they are a sample."""
    is_too_short: bool = False
    """The plant remembers more than those days can show."""
    currency: str = EURO
    design: Mapping[str, Any] | None = None
    """How its points were chosen, if from ranges."""
    purchases: Mapping[str, list[Purchase]] = field(default_factory=dict)
    """What each of those points pays for, by the ids of its runs."""
    own_metrics: list[str] = field(default_factory=list)
    """The columns that the user's functions give."""
    has_ended: bool = True
    """Its study has proposed all that it will."""

    @property
    def is_finished(self) -> bool:
        return self.has_ended and not (self.results["status"] == "unfinished").any()

    def named(self, text: str) -> str:
        """A text of ours, with the sweep's money in place of the euro."""
        return in_currency(text, self.currency)

    def zone(self, run_id: str) -> str:
        return str(self.config(run_id)["timezone"])

    def knew_the_future(self, run_id: str) -> bool:
        return self.config(run_id).get("forecast.kind") == FORESIGHT_KIND

    def preferred_value(self, key: str, values: list[Any]) -> Any:
        """The one of an axis's values at which a figure holds it."""
        if key.startswith("mismatch.") and 1.0 in values:
            return 1.0
        if key in HELD_AT_DEFAULT and self.defaults[key] in values:
            return self.defaults[key]
        return values[0]

    @cached_property
    def ok(self) -> pl.DataFrame:
        return self.results.filter(status="ok")

    def _beyond_core(self, keys: list[str]) -> list[str]:
        return [
            key for key in keys if key not in (*CORE_AXES, "horizon_h") and self.results[key].n_unique() > 1
        ]

    @cached_property
    def other_axes(self) -> list[str]:
        return self._beyond_core(self.axes)

    @cached_property
    def scenario_keys(self) -> list[str]:
        """What tells runs of the same horizon, weight and week apart."""
        return sorted(self._beyond_core(self.varied), key=lambda key: key != "controller")

    @cached_property
    def main_with_seeds(self) -> pl.DataFrame:
        """The runs of one scenario: the default one if it is there, or else the first."""
        runs = self.ok
        for key in self.scenario_keys if runs.height else ():
            if key != SEED:
                runs = holding(runs, key, self.preferred_value(key, runs[key].to_list()))
        return runs.unique([*CORE_AXES, *self.seed_keys], keep="first", maintain_order=True)

    @property
    def seed_keys(self) -> list[str]:
        return [key for key in self.scenario_keys if key == SEED]

    @cached_property
    def main(self) -> pl.DataFrame:
        """The main runs that have the first seed."""
        runs = self.main_with_seeds
        return holding(runs, SEED, runs[SEED][0]) if self.seed_keys and runs.height else runs

    @cached_property
    def sound(self) -> pl.DataFrame:
        """The main runs whose reference keeps the band. Only these can be judged against it."""
        return self.main.filter(ref_total_penalty_eur=0) if self.main.height else self.main

    @property
    def main_text(self) -> str:
        return labels_text(self.baseline, [key for key in self.other_axes if key != SEED])

    def held_text(self, free_keys: Collection[str], run: Mapping[str, Any] | None = None) -> str:
        """A sentence on the axes that a figure holds, by default as in the baseline. It follows another."""
        held = [key for key in self.axes if key not in free_keys and self.results[key].n_unique() > 1]
        return f" Shown for {labels_text(run or self.baseline, held)}." if held else ""

    @cached_property
    def baseline(self) -> dict[str, Any]:
        """The main run that is nearest to the default horizon and weight, in the first sound week."""
        first_week = self.main.filter(week=(self.sound if self.sound.height else self.main)["week"][0])
        at_horizon = nearest(first_week, "N", self.defaults["N"])
        return nearest(at_horizon, "w_term", self.defaults["w_term"]).row(0, named=True)

    @cached_property
    def main_layout(self) -> Layout:
        return self.layout(self.baseline["run_id"])

    @property
    def watched_store(self) -> str | None:
        """The one that the storage regulariser acts on, or else the first."""
        regularised = (state.unit for state in self.main_layout.states if state.is_regularised)
        return next(regularised, next(iter(self.main_layout.stores), None))
