"""A sweep's results, with what is needed to present them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from metrics.advice import CHOOSE, JUDGE, MPC, ROLE, SETTING, TUNE, Split, Standing, Verdict, standings
from metrics.layout import Layout

CORE_AXES = ("N", "w_term", "week")
SEED = "forecast.seed"
BASELINE_N = 288
BASELINE_WEIGHT = 1e3
MOST_BOUND_GAP_PCT = 1
# In all figures and findings, "gap" is money alone. Breaches are shown beside it.
GAP = "money_gap_pct"
CORRECTED_GAP = "money_gap_corrected_pct"
# The paper's claims are about these settings.
PAPER_SETTING = {
    "controller": "empc",
    "terminal": "tube",
    "forecast.kind": "perfect",
    "regularisation.storage_weight": 0.0,
}
# Where a figure has to hold an axis at one value, it prefers these.
PREFERRED = PAPER_SETTING | {
    "plant": "campus",
    "step_minutes": 5,
    "N": BASELINE_N,
    "w_term": BASELINE_WEIGHT,
    "forecast.level": 1.0,
    "solver.method": "warm",
    "solver.mip_gap": 1e-4,
    "regularisation.move_weight": 1.0,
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
            f"{max(breaching['band_breach_max_k']):.3g} K. AAC includes the penalty; money does not."
        )
    if count := (ok["ref_total_penalty_eur"] > 0).sum():
        messages.append(
            f"In {count} run(s) even the reference leaves the band, so the plant cannot follow its demand."
        )
        if count := ok.filter(pl.col("ref_total_penalty_eur") > 0)["money_gap_corrected_pct"].null_count():
            messages[-1] += (
                f" Its shadow prices reflect the penalty, so {count} have no corrected gap in money."
            )
    if count := (ok["unserved_kwh"] > 0).sum():
        messages.append(
            f"{count} run(s) leave demand unserved, by up to {max(ok['unserved_kwh']):,.1f} kWh. "
            "Their bills look too low. AAC includes a penalty for it; money does not."
        )
    if count := (ok["limit_violation_steps"] > 0).sum():
        messages.append(
            f"{count} run(s) violate a limit of a store, a line, the grid connection or a balance."
        )
    if count := ok["pct_is_misleading"].sum():
        messages.append(
            f"In {count} run(s) the reference's mean cost is near zero, so gaps in % mislead. "
            "Read gap_eur_step."
        )
    if "anchors_kept" in ok and (count := ok["anchors_kept"].sum()):
        messages.append(
            f"{count} time(s) the plant could not follow the forecasts, so the last anchor was kept."
        )
    if "steps_by_fallback" in ok and (count := ok["steps_by_fallback"].sum()):
        messages.append(f"In {count} step(s) no plan fitted the forecast, so the merit order took over.")
    if "ref_timed_out" in ok and (unproved := ok.filter("ref_timed_out")).height:
        messages.append(
            f"In {unproved.height} run(s) the reference reached solver.reference_time_limit_s. It is proved "
            f"only to within {100 * max(unproved['ref_mip_gap']):.3g} % of the optimum, and so are the gaps."
        )
    if "anchors_timed_out" in ok and (count := ok["anchors_timed_out"].sum()):
        messages.append(f"{count} anchor(s) were used unproved, after solver.reference_time_limit_s.")
    if count := (ok["steps_timed_out"] > 0).sum():
        messages.append(
            f"{count} run(s) applied unproved plans, as after solver.time_limit_s. See mip_gap_max."
        )
    return messages


def preferred_value(key: str, values: list[Any]) -> Any:
    preferred = 1.0 if key.startswith("mismatch.") else PREFERRED.get(key, values[0])
    return preferred if preferred in values else values[0]


def holding(runs: pl.DataFrame, key: str, value: Any) -> pl.DataFrame:
    return runs.filter(pl.col(key).eq_missing(pl.lit(value)))


def groups(runs: pl.DataFrame, keys: list[str]) -> list[pl.DataFrame]:
    """The runs that share their values of `keys`, in the order of the sweep."""
    return runs.partition_by(keys, maintain_order=True) if keys else [runs]


def by_week(runs: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {week["week"][0]: week for week in groups(runs, ["week"])}


def nearest(runs: pl.DataFrame, key: str, value: float) -> pl.DataFrame:
    """The runs whose `key` is closest to `value`, by ratio."""
    distance = ((pl.col(key) + 1) / (value + 1)).log().abs()
    return runs.filter(distance == distance.min())


@dataclass
class Study:
    name: str
    results: pl.DataFrame
    axes: list[str]
    varied: list[str]
    """The config keys that axes and variants set."""
    config: Callable[[str], dict[str, Any]]
    """A run's dotted config, by run id, as are the next two."""
    layout: Callable[[str], Layout]
    trajectory: Callable[[str], pl.DataFrame]
    origins: list[dict[str, dict[str, Any]]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Warnings about the plant."""
    remarks: list[str] = field(default_factory=list)
    forecast_errors: Callable[[str], dict[str, list[float]] | None] = lambda _: None
    is_campus: Callable[[str], bool] = lambda _: True
    covered_days: float | None = None
    """The days that the judged runs of advice stand for."""
    split: Split | None = None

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
        """The runs of one scenario: the paper's if it is there, or else the first."""
        runs = self.ok
        for key in self.scenario_keys if runs.height else ():
            if key != SEED:
                runs = holding(runs, key, preferred_value(key, runs[key].to_list()))
        return runs.unique([*CORE_AXES, *self.seed_keys], keep="first", maintain_order=True)

    @property
    def seed_keys(self) -> list[str]:
        return [key for key in self.scenario_keys if key == SEED]

    @cached_property
    def main(self) -> pl.DataFrame:
        """Those with the first seed."""
        runs = self.main_with_seeds
        return holding(runs, SEED, runs[SEED][0]) if self.seed_keys and runs.height else runs

    @cached_property
    def sound(self) -> pl.DataFrame:
        """The main runs whose reference keeps the band. Only these can be judged against it."""
        return self.main.filter(ref_total_penalty_eur=0) if self.main.height else self.main

    @property
    def main_text(self) -> str:
        return labels_text(self.baseline, [key for key in self.other_axes if key != SEED])

    @cached_property
    def baseline(self) -> dict[str, Any]:
        """The main run that is nearest to the paper's baseline, in the first sound week."""
        first_week = self.main.filter(week=(self.sound if self.sound.height else self.main)["week"][0])
        return nearest(nearest(first_week, "N", BASELINE_N), "w_term", BASELINE_WEIGHT).row(0, named=True)

    @cached_property
    def has_paper_setting(self) -> bool:
        """Whether the main runs use the paper's controller, with perfect forecasts and a perfect model."""
        if self.ok.is_empty():
            return False
        config = self.config(self.baseline["run_id"])
        is_exact = all(factor == 1 for key, factor in config.items() if key.startswith("mismatch."))
        is_exact = is_exact and not any(key.startswith("true_plant.") for key in config)
        is_exact = is_exact and not config.get("robust.margin_k")
        return is_exact and all(config.get(key) == value for key, value in PAPER_SETTING.items())

    @property
    def is_advice(self) -> bool:
        return ROLE in self.axes

    @cached_property
    def judged(self) -> "Study":
        """The part that compares controllers: of advice, the weeks for judging."""
        if not self.is_advice:
            return self
        return replace(
            self,
            results=self.results.filter(pl.col(ROLE) == JUDGE),
            axes=["controller", "week"],
            varied=["controller"],
        )

    @property
    def advised(self) -> str:
        """The setting of MPC that was chosen."""
        return self.setting_of(MPC)

    def setting_of(self, controller: str) -> str:
        """The words that a controller was judged with. For a rival, those that its tuning changed."""
        setting = str(self.judged.results.filter(controller=controller)[SETTING][0])
        return setting if controller == MPC else setting.removeprefix(controller).strip()

    @property
    def advised_words(self) -> str:
        """Of the controller that the verdict is for."""
        controller = self.verdict.advised.controller
        if controller == MPC:
            return self.advised
        return f"controller={controller} {self.setting_of(controller)}".strip()

    @property
    def tuned_rivals(self) -> dict[str, str]:
        """Those whose tuning changed something, with its words."""
        rivals = (standing.controller for standing in self.standings[1:] if self.is_advice)
        return {name: words for name in rivals if (words := self.setting_of(name))}

    @cached_property
    def rival_runs(self) -> pl.DataFrame:
        """For each controller and week, the run that is nearest to the baseline's setting."""
        if self.is_advice:
            return self.judged.ok
        keys = ["controller"] if "controller" in self.scenario_keys else []
        parts = []
        for runs in groups(self.ok, keys):
            for key in (*self.scenario_keys, "N", "w_term"):
                same = holding(runs, key, self.baseline[key])
                runs = same if same.height else holding(runs, key, runs[key][0])
            parts.append(runs.unique("week", keep="first", maintain_order=True))
        return pl.concat(parts)

    @cached_property
    def standings(self) -> list[Standing]:
        """Only runs that start at rest, and so from the same state, are compared in money."""
        if self.ok.is_empty() or "controller" not in self.results or "ref_bound_gap_pct" not in self.results:
            return []
        runs = self.rival_runs.drop_nulls("ref_bound_gap_pct")
        if runs.is_empty():
            return []
        return standings(runs, self.layout(runs["run_id"][0]).step_h, self.covered_days, self.split)

    @cached_property
    def verdict(self) -> Verdict:
        """Only if there are standings."""
        return Verdict(self.standings)

    @property
    def omissions(self) -> list[str]:
        """A sentence for each setting or controller of advice that lacks some of its runs."""
        if not self.is_advice:
            return []
        has_result = pl.col("bill_corrected_eur").is_not_null()
        if "ref_bound_gap_pct" in self.results:
            has_result &= pl.col("ref_bound_gap_pct").is_not_null()
        sentences = []
        for runs in groups(self.results, [ROLE, SETTING]):
            if (missing := runs.filter(~has_result)).height:
                fate = "The choice" if runs[ROLE][0] in (CHOOSE, TUNE) else "Its comparison"
                weeks = ", ".join(map(str, missing["week"]))
                sentences.append(
                    f"{runs[SETTING][0]} has no result from {weeks}. {fate} is made without that."
                )
        return sentences

    @cached_property
    def bound_gap_pct(self) -> float | None:
        """How far the yardstick's bill may be above the least possible: at worst, or of advice in all."""
        if "ref_bound_gap_pct" not in self.results:
            return None
        runs = self.judged.ok.drop_nulls("ref_bound_gap_pct")
        if runs.is_empty():
            return None
        gap_pct = pl.col("ref_bound_gap_pct")
        bill_eur = pl.col("ref_bill_eur").abs() + 1e-9
        overall = (gap_pct * bill_eur).sum() / bill_eur.sum() if self.is_advice else gap_pct.max()
        return float(runs.select(overall).item())

    @property
    def bound_warning(self) -> str | None:
        if self.bound_gap_pct is None or self.bound_gap_pct <= MOST_BOUND_GAP_PCT:
            return None
        return (
            f"Perfect foresight is proved only to within {self.bound_gap_pct:.3g} % of the least bill. "
            "Each loss may be larger by that much. The savings of one controller over another still hold."
        )

    @cached_property
    def main_layout(self) -> Layout:
        return self.layout(self.baseline["run_id"])

    @cached_property
    def worth_eur(self) -> dict[str, float]:
        """For each unit that holds energy, the most that one σ of it is worth on the sound references."""
        units = [unit for unit, state in self.main_layout.main_states.items() if state.stores_energy]
        return {unit: max(self.sound[f"edge_high_{unit}"]) for unit in units if self.sound.height}

    @property
    def dearest_store(self) -> str | None:
        stores = [unit for unit in self.worth_eur if unit in self.main_layout.stores]
        return max(stores, key=self.worth_eur.__getitem__, default=None)

    @property
    def watched_store(self) -> str | None:
        """The one that the storage regulariser acts on, or else the first."""
        regularised = (state.unit for state in self.main_layout.states if state.is_regularised)
        return next(regularised, next(iter(self.main_layout.stores), None))

    def unit(self, unit_type: str) -> str | None:
        """The baseline's first unit of a type."""
        return next(iter(self.main_layout.units_of(unit_type)), None)
