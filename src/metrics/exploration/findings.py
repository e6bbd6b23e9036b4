"""What the terminal, the report and the folder show of a study over ranges."""

from abc import ABC, abstractmethod

import polars as pl

from metrics.tables import groups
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

    def answer(self) -> list[str]:
        """What the terminal says before the sentences. The report has a page of its own for it."""
        return []

    def doubts(self) -> list[str]:
        """The same for the cautions."""
        return []

    def named_rows(self) -> list[list[str]]:
        """The shown rows, with the reader's currency in their titles."""
        rows = self.shown_rows()
        return rows and [list(map(self.sweep.named, rows[0])), *rows[1:]]

    def knowledge(self, runs: pl.DataFrame) -> str:
        """A sentence on what the controller knew in these finished runs."""
        kinds = groups(runs, [key for key in self.sweep.varied if key == "forecast.kind"])
        knew = {self.sweep.knew_the_future(each["run_id"][0]) for each in kinds}
        if knew == {False}:
            return "That is on what was known at the time."
        if knew == {True}:
            return "That is with perfect foresight. For what was known, set forecast.kind=history."
        return "That is with perfect foresight where forecast.kind=perfect, and else on what was known."

    def featured_runs(self) -> pl.DataFrame:
        """The runs of which the report draws one."""
        return self.sweep.ok.head(1)
