"""Which ranges matter, from a sample of points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from metrics.advice.cases import is_site_key
from metrics.exploration.design import POINT, SampleDesign
from metrics.exploration.findings import Findings
from metrics.exploration.indices import Indices, explained_share, sobol_indices, varies
from metrics.exploration.points import HAS_FAILED, point_means, where_they_lie
from metrics.tables import CORRECTED_GAP, groups, label_text, labels_text, listed
from metrics.view import SweepView

# On Ishigami's function, the 95 % intervals hold in 86 % of cases with 16 blocks, 89 % with 32, 96 % with 64.
LEAST_BLOCKS = 64
# A design of that size may lose so many to failed runs.
MOST_LOST_BLOCKS = 8
# With fewer of its blocks than this share, an index would describe another range than the one given.
LEAST_WHOLE_SHARE = 0.5
LEAST_POINTS = 4
MOST_NAMED = 3
MOST_SETTINGS = 4
TELLING_SHARE = 0.05
# One of our metrics that varies by less, such as a gap around 0, shows only rounding. For a sum of money,
# it is a share of a step's cost.
ROUNDING = 1e-6
TITLES = {
    "total_cyclic_eur_year": "the yearly total",
    "bill_cyclic_eur": "the bill",
    "bill_corrected_eur": "the bill",
    "bill_eur": "the uncorrected bill",
    CORRECTED_GAP: "the gap",
    "gap_corrected_eur_step": "the gap",
    "switches": "switches",
    "solve_ms_mean": "solve time",
    "violation_share": "violations",
}
INDEX_COLUMNS = [f"{index}{end}" for index in ("first_order", "total") for end in ("", "_low", "_high")]


@dataclass(frozen=True)
class Ranking:
    """The ranges by how much they matter for one metric."""

    metric: str
    weights: dict[str, float]
    """The total index, or without a Saltelli design the share that it explains alone. The largest first."""
    indices: Indices | None

    @property
    def title(self) -> str:
        return TITLES.get(self.metric, self.metric)


@dataclass(frozen=True)
class SampledSetting:
    """The points of one setting of the other axes."""

    text: str
    points: pl.DataFrame
    rankings: list[Ranking]


def _are_enough(whole_blocks: int, planned_blocks: int) -> bool:
    return whole_blocks >= max(LEAST_WHOLE_SHARE * planned_blocks, LEAST_BLOCKS - MOST_LOST_BLOCKS)


class SampleFindings(Findings):
    def __init__(self, sweep: SweepView, design: SampleDesign) -> None:
        super().__init__(sweep)
        self.design = design
        self.keys = list(design.ranges)
        numbers = (name for name, kind in sweep.results.schema.items() if kind.is_numeric())
        self._metrics = [name for name in numbers if name not in (POINT, *sweep.varied)]
        self._points = point_means(sweep.results, self._metrics, self.keys, design.list_keys)

    @cached_property
    def ranked_metrics(self) -> list[str]:
        ok = self.sweep.ok
        # A larger store begins with more energy, which only the cyclic bill charges for.
        bills = ["bill_cyclic_eur"] * any(map(is_site_key, self.keys)) + ["bill_corrected_eur"]
        bill = next((name for name in bills if name in ok and not ok[name].has_nulls()), "bill_eur")
        left_out = {"bill_cyclic_eur", "bill_corrected_eur", "bill_eur"} - {bill}
        left_out.add(CORRECTED_GAP if ok["pct_is_misleading"].any() else "gap_corrected_eur_step")
        if not ok["sizes_eur_year"].sum():
            left_out.add("total_cyclic_eur_year")
        return [name for name in (*TITLES, *self.sweep.own_metrics) if name in ok and name not in left_out]

    @cached_property
    def settings(self) -> list[SampledSetting]:
        found = []
        for points in groups(self._points, self.design.list_keys)[:MOST_SETTINGS]:
            rankings = (self._ranking(points, metric) for metric in self.ranked_metrics)
            text = labels_text(points.row(0, named=True), self.design.list_keys)
            found.append(SampledSetting(text, points, [each for each in rankings if each]))
        return found

    def _blocks(self, points: pl.DataFrame, metric: str) -> np.ndarray:
        """The values of the blocks that have all of theirs."""
        blocks = points.sort(POINT)[metric].to_numpy().reshape(-1, len(self.keys) + 2)
        return np.asarray(blocks[~np.isnan(blocks).any(axis=1)])

    def _indices(self, points: pl.DataFrame, metric: str) -> Indices | None:
        blocks = self._blocks(points, metric)
        is_enough = _are_enough(len(blocks), points.height // (len(self.keys) + 2))
        return sobol_indices(blocks) if is_enough and self._varies(points, metric) else None

    def _varies(self, points: pl.DataFrame, metric: str) -> bool:
        values = points[metric].drop_nulls().to_numpy()
        if metric in self.sweep.own_metrics:
            return len(values) > 0 and varies(values)
        unit = points.select(pl.col("ref_aac_eur_step").abs().max()).item() if "_eur" in metric else 1
        return len(values) > 0 and varies(values, ROUNDING * (unit or 0))

    def _ranking(self, points: pl.DataFrame, metric: str) -> Ranking | None:
        known = points.drop_nulls(metric)
        if known.height < LEAST_POINTS or not self._varies(known, metric):
            return None
        indices = self._indices(points, metric) if self.design.is_saltelli else None
        if indices:
            weights = dict(zip(self.keys, indices.total[:, 0].tolist(), strict=True))
        elif self.design.is_saltelli:
            return None
        else:
            values = known[metric].to_numpy()
            weights = {key: explained_share(known[key].rank().to_numpy(), values) for key in self.keys}
        return Ranking(metric, dict(sorted(weights.items(), key=lambda item: -item[1])), indices)

    def sentences(self) -> list[str]:
        found = []
        for setting in self.settings:
            opening = f"With {setting.text}, for" if setting.text else "For"
            for ranking in setting.rankings:
                first, *others = list(ranking.weights)[:MOST_NAMED]
                telling = [key for key in others if self._is_telling(ranking, key)]
                rest = f", then {' and '.join(telling)}" if telling else ""
                doubt = "" if self._lead_is_clear(ranking, setting) else " More runs could change the first."
                found.append(f"{opening} {ranking.title}, {first} matters most{rest}.{doubt}")
            points = setting.points
            flat = (x for x in self.ranked_metrics if points[x].count() > 1 and not self._varies(points, x))
            if titles := [TITLES.get(name, name) for name in flat]:
                found.append(f"{opening} {listed(titles)}, all points give the same.")
        return [*found, self.knowledge(self.sweep.ok)]

    def _is_telling(self, ranking: Ranking, key: str) -> bool:
        if ranking.indices is None:
            return ranking.weights[key] >= TELLING_SHARE
        total, low, _ = ranking.indices.total[self.keys.index(key)]
        # Noise, as in a time, raises all totals alike. Of many ranges, the least one shows how far.
        noise = min(ranking.weights.values()) if len(self.keys) > MOST_NAMED else 0
        return bool(total >= TELLING_SHARE and low > noise)

    def _lead_is_clear(self, ranking: Ranking, setting: SampledSetting) -> bool:
        if len(self.keys) < 2:
            return True
        first, second, *_ = ranking.weights
        if ranking.indices:
            return bool(ranking.indices.total[self.keys.index(first), 1] > ranking.weights[second])
        lead = ranking.weights[first] - ranking.weights[second]
        return bool(lead > 2 / np.sqrt(setting.points.height))

    def cautions(self) -> list[str]:
        found = []
        points = self._points
        if (failed := points.filter(HAS_FAILED)).height:
            found.append(
                f"{failed.height} of {points.height} points have a failed run, and are left out."
                f"{where_they_lie(failed, self.design.ranges)} The ranking holds only where the plant runs, "
                "and understates what makes it fail."
            )
        for name in self.ranked_metrics if self.sweep.is_finished else []:
            if empty := points.filter(~pl.col(HAS_FAILED))[name].null_count():
                found.append(f"{empty} point(s) have no {name}, and are left out of its ranking.")
        for setting in self.settings if self.design.is_saltelli else []:
            whole = len(self._blocks(setting.points, "run_days"))
            planned = setting.points.height // (len(self.keys) + 2)
            if whole < max(planned, LEAST_BLOCKS):
                fate = "and give the indices" if _are_enough(whole, planned) else "so there are no indices"
                where = f"With {setting.text}, only" if setting.text else "Only"
                found.append(f"{where} {whole} of {planned} blocks of points are whole, {fate}.")
        if len(groups(points, self.design.list_keys)) > MOST_SETTINGS:
            found.append(f"Only the first {MOST_SETTINGS} settings of the other axes are shown.")
        return found

    def shown_rows(self) -> list[list[str]]:
        """For each setting, range and metric: the share of the metric's variance, in %."""
        titles = {each.metric: each.title for setting in self.settings for each in setting.rankings}
        list_keys = self.design.list_keys
        rows = []
        for setting in filter(lambda each: each.rankings, self.settings):
            labels = [label_text(setting.points[key][0]) for key in list_keys]
            rankings = {each.metric: each for each in setting.rankings}
            for key in setting.rankings[0].weights:
                cells = (self._cell(rankings[name], key) if name in rankings else "" for name in titles)
                rows.append([*labels, key, *cells])
        corner = "% of the variance in" if self.design.is_saltelli else "% explained alone, of"
        return [[*list_keys, corner, *titles.values()], *rows] if rows else []

    def _cell(self, ranking: Ranking, key: str) -> str:
        if ranking.indices is None:
            return f"{100 * ranking.weights[key]:.0f}"
        total, low, high = 100 * ranking.indices.total[self.keys.index(key)]
        return f"{total:.0f} ({low:.0f} to {high:.0f})"

    def tables(self) -> dict[str, pl.DataFrame]:
        if not self.design.is_saltelli:
            return {}
        list_keys = self.design.list_keys
        rows = []
        for points in groups(self._points, list_keys):
            setting = [points[key][0] for key in list_keys]
            for metric in dict.fromkeys([*self.ranked_metrics, *self._metrics]):
                if indices := self._indices(points, metric):
                    blocks = len(self._blocks(points, metric))
                    numbers = np.hstack([indices.first_order, indices.total]).tolist()
                    rows += [
                        [metric, key, *own, blocks, *setting]
                        for key, own in zip(self.keys, numbers, strict=True)
                    ]
        schema = {"metric": pl.String, "key": pl.String, **dict.fromkeys(INDEX_COLUMNS, pl.Float64)}
        others: dict[str, Any] = {"blocks": pl.Int64, **{key: self._points.schema[key] for key in list_keys}}
        return {"sensitivity.csv": pl.DataFrame(rows, pl.Schema(schema | others), orient="row")}
