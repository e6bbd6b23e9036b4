"""The paper's figures for any sweep over horizon and weight, and for its campus the claims."""

from collections.abc import Iterator

from metrics.chapter import Chapter
from metrics.chapters.paper import grid_figures, horizon_figures, weight_figures
from metrics.chapters.paper.analysis import Recommendation, has_paper_setting, recommend, sigma_worths_eur
from metrics.chapters.paper.claims import Finding, findings
from metrics.figures.style import Chart


class PaperChapter(Chapter):
    template = "paper/paper.html.j2"
    rank = 30

    def charts(self) -> Iterator[Chart]:
        if not self.comparison.is_grid:
            return
        yield from horizon_figures.cost_against_horizon(self.sweep)
        yield from grid_figures.grid_figures(self.sweep)
        yield from weight_figures.edge(self.sweep)
        yield from weight_figures.plateau(self.sweep)
        yield from horizon_figures.effort_against_horizon(self.sweep)

    @property
    def recommendation(self) -> Recommendation | None:
        """The horizon and weight to choose, unless the sweep compares controllers in money."""
        if self.comparison.listed or not self.comparison.is_grid:
            return None
        return recommend(self.sweep, self.tolerance_pct)

    @property
    def dearest_sigma(self) -> tuple[str, float] | None:
        """The unit whose σ is worth most, and that worth in €."""
        return max(sigma_worths_eur(self.sweep).items(), key=lambda item: item[1], default=None)

    @property
    def has_paper_setting(self) -> bool:
        return has_paper_setting(self.sweep)

    @property
    def findings(self) -> list[Finding]:
        """The claims checked, if the sweep runs the campus against its periodic reference."""
        sweep = self.sweep
        if sweep.ok.is_empty() or not self.comparison.is_grid:
            return []
        is_periodic = sweep.baseline.get("ref_bound_gap_pct") is None
        return findings(sweep) if is_periodic and sweep.has_default_plant(sweep.baseline["run_id"]) else []
