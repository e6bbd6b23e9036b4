"""The seam for what to run next: a study proposes runs, sees their results, and proposes more."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import polars as pl

from metrics.view import SweepView
from model.parameters import Settings
from sweep.config.grid import VARIANT, Grid
from sweep.planning.notes import Notes
from sweep.planning.plan import Proposal, SweepPlan
from sweep.storage.store import ResultStore
from sweep.storage.table import collect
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

    def results(self, **labels: Any) -> pl.DataFrame:
        """The results table of all rounds so far, or of the runs with these labels.

        A run that failed has `status` "failed" and no metrics.
        """
        runs = [run for run in self.plan.runs if labels.items() <= run.labels.items()]
        return collect(self.store, self.plan.manifest(runs))

    def view(self) -> SweepView:
        """The results table with each run's trajectory and layout."""
        return open_view(self.store, self.plan.manifest())

    @property
    def notes(self) -> Notes:
        """Takes sentences for the user: `remark`, `doubt` and `conclude`."""
        return self.plan.notes


@dataclass(frozen=True)
class Overlapping:
    """A round after which a study goes on early, so that the actors never run out of work."""

    proposals: list[Proposal]
    open_rounds: int
    """So many of the latest rounds, this one included, may still be running then."""

    def __iter__(self) -> Iterator[Proposal]:
        return iter(self.proposals)


class Study(Settings):
    """A way to choose runs. Its fields are its config keys, and setting any of them chooses it."""

    key: ClassVar[str] = ""
    """The top-level config key below which its fields stand."""
    takes_ranges: ClassVar[bool] = False
    """Whether it picks values for `bench.grid.ranges`."""

    @abstractmethod
    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        """Yields the runs of one round after another. When it goes on, those have finished or failed.

        A round that is `Overlapping` waits only for the earlier ones.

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
