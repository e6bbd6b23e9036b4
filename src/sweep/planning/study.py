"""The seam for what to run next: a study proposes runs, sees their results, and proposes more."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import polars as pl

from metrics.view import SweepView
from model.parameters import Settings
from sweep.config.grid import VARIANT, Grid
from sweep.planning.notes import Notes
from sweep.planning.plan import Proposal, SweepPlan
from sweep.storage.store import ResultStore
from sweep.storage.views import open_view


@dataclass(frozen=True)
class Bench:
    """What a study works with."""

    grid: Grid
    plan: SweepPlan
    store: ResultStore

    def points(self) -> Iterator[Proposal]:
        """A run for each point of the user's axes, variants and blocks. With none of those, one run."""
        for variant, overrides in self.grid:
            yield Proposal(overrides, {VARIANT: variant} if VARIANT in self.grid.axes else {})

    def results(self) -> pl.DataFrame:
        """The results table of all rounds so far. A run that failed has `status` "failed" and no metrics."""
        return self.view().results

    def view(self) -> SweepView:
        """The results table with each run's trajectory and layout."""
        return open_view(self.store)

    @property
    def notes(self) -> Notes:
        """Takes sentences for the user: `remark`, `doubt` and `conclude`."""
        return self.plan.notes


class Study(Settings):
    """A way to choose runs. Its fields are its config keys, and setting any of them chooses it."""

    key: ClassVar[str] = ""
    """The top-level config key below which its fields stand."""

    @abstractmethod
    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        """Yields the runs of one round after another. When it goes on, those have finished or failed.

        An interrupted sweep starts it anew and skips what is stored, so it must propose the same runs again.
        """

    def varied_keys(self) -> list[str]:
        """The config keys that it sets beyond the grid's. Each gets a column in the results."""
        return []

    def labelled_keys(self) -> list[str]:
        """The keys that get a column in the results. It may change more of them than those it alone sets."""
        return self.varied_keys()

    def axes(self, grid: Grid) -> list[str]:
        """The columns by which the terminal, the report and MLflow tell its runs apart."""
        return [*grid.axes, *self.varied_keys()]
