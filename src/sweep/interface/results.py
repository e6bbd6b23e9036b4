"""A results folder, opened for reading."""

import os
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

from metrics.advice.comparison import Comparison
from metrics.figures.style import house_style
from metrics.report import charts
from sweep.commands.report import finished_run
from sweep.storage.store import ResultStore
from sweep.storage.views import open_view


class Results:
    """The latest sweep in a folder. Opening it writes nothing, and runs none of the user's code.

    Args:
        folder: The `out` of a sweep.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self._sweep = open_view(ResultStore(self.folder))
        self._comparison = Comparison(self._sweep)

    @property
    def table(self) -> pl.DataFrame:
        """The results table, with a row for each run."""
        return self._sweep.results.clone()

    @property
    def advice(self) -> str | None:
        """The setting of MPC that advice has chosen. `comparison` says whether to run MPC at all."""
        return self._comparison.advised if self._comparison.is_advice and self._comparison.standings else None

    @property
    def comparison(self) -> pl.DataFrame:
        """A row for each controller and each value of any other axis, with sums for a year.

        Empty unless MPC has run from rest.
        """
        return self._comparison.table()

    def trajectory(self, run_id: str | None = None) -> pl.DataFrame:
        """A row for each step of one run.

        Args:
            run_id: Its id, of which the start is enough. By default, the run that the report draws.
        """
        return self._sweep.trajectory(finished_run(self._sweep, run_id))

    def figures(self) -> dict[str, Figure]:
        """The figures of the report, by name."""
        with house_style():
            figures = {chart.name: chart.figure for chart in charts(self._sweep)}
            for figure in figures.values():
                # Ticks are made when they are first drawn, and take the style of that moment.
                figure.draw_without_rendering()
        return figures

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"
