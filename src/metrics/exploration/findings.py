"""What the terminal, the report and the folder show of a study over ranges."""

from abc import ABC, abstractmethod

import polars as pl

from metrics.view import SweepView


class Findings(ABC):
    def __init__(self, sweep: SweepView) -> None:
        self.sweep = sweep

    @abstractmethod
    def sentences(self) -> list[str]:
        """The answer. Money is in €, which the reader's currency replaces."""

    @abstractmethod
    def cautions(self) -> list[str]:
        """What could make the answer mislead."""

    @abstractmethod
    def shown_rows(self) -> list[list[str]]:
        """A short table, the first row with its titles. It may be empty."""

    @abstractmethod
    def tables(self) -> dict[str, pl.DataFrame]:
        """By the names of their files."""

    def featured_runs(self) -> pl.DataFrame:
        """The runs of which the report draws one."""
        return self.sweep.ok.head(1)
