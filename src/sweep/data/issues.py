"""A table of forecasts with a column `issued`, split into its issues."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model.messages import Issue
from sweep.data.files import patterns
from sweep.data.files.table import Table
from sweep.data.reading.columns import choose_column, choose_unit
from sweep.data.reading.numbers import read_numbers
from sweep.data.reading.stamps import read_stamps
from sweep.data.reading.zones import to_utc
from sweep.data.resample import step_means, utc_text
from sweep.data.signal import Signal
from sweep.data.spec import InputConfig, SignalSpec
from sweep.errors import InputError

ISSUED = re.compile(r"issued?([ _-]?(at|time))?(\W.*)?", re.IGNORECASE)


def issued_key(table: Table) -> str | None:
    return next((key for key, name in table.names.items() if ISSUED.fullmatch(name)), None)


class IssueTable:
    def __init__(self, table: Table, issued: str, config: InputConfig) -> None:
        self._config = config
        others = [key for key in table.names if key != issued and table.share(key, patterns.STAMP) > 0.9]
        if not others:
            raise InputError(f"{table.path} has a column issued, but none for the time that is forecast")
        self.table = replace(
            table, names={k: n for k, n in table.names.items() if k != issued}, time_key=others[0]
        )
        issue_table = replace(table, names={issued: table.names[issued]}, time_key=issued)
        self._stamps = read_stamps(self.table, None, "forecast")
        times_s = {}
        for name, part in (("time_s", self.table), ("issued_s", issue_table)):
            stamps = self._stamps if part is self.table else read_stamps(part, None, "forecast")
            filled = part.body[part.time_key].is_not_null()
            times_s[name] = to_utc(part, stamps, filled, None, config.timezone, "forecast").frame["utc_s"]
            if times_s[name].has_nulls():
                line = part.body["line"].filter(times_s[name].is_null())[0]
                raise InputError(f"{table.path}, line {line}: {part.names[part.time_key]} holds no time")
        self._times = pl.DataFrame(times_s).with_columns(table.body["line"])

    def issues(self, signal: Signal, steps_s: NDArray[np.int64]) -> list[Issue]:
        """The forecasts in a table, in the order of issue. A row holds until the next one of its issue."""
        key = choose_column(self.table, self._stamps.keys, signal, SignalSpec())
        unit = choose_unit(self.table, key, signal, SignalSpec(), self._config.currency)
        values = read_numbers(self.table, key, None, "forecast") * unit.factor + unit.offset
        rows = self._times.with_columns(value=values).drop_nulls().sort("issued_s", "time_s")
        if (twice := rows.filter(pl.struct("issued_s", "time_s").is_duplicated())).height:
            lines = " and ".join(map(str, twice["line"][:2]))
            raise InputError(f"{self.table.path}: lines {lines} have the same time and issue. Remove one.")
        usual_s = rows.select(pl.col("time_s").diff().over("issued_s").min()).item() or self._config.step_s
        issues = []
        for part in rows.partition_by("issued_s", maintain_order=True):
            start_s = part["time_s"].to_numpy() - usual_s * (self._stamps.marks == "end")
            end_s = np.append(
                start_s[1:], start_s[-1] + (np.diff(start_s)[-1] if part.height > 1 else usual_s)
            )
            means = part["value"].to_numpy() * (3600 / (end_s - start_s) if unit.per_interval else 1)
            first = np.searchsorted(steps_s, start_s[0])
            last = np.searchsorted(steps_s, end_s[-1] - self._config.step_s, "right")
            if first < last:
                known = int(np.searchsorted(steps_s, part["issued_s"][0]))
                stepped = step_means(start_s, end_s, means, steps_s[first:last], self._config.step_s)
                issues.append(Issue(known, int(first), stepped))
        return issues

    def check_start(
        self, signal: Signal, issues: list[Issue], steps_s: NDArray[np.int64], first: int
    ) -> None:
        """Refuses a run that starts before the first issue, or after the end of the last."""
        if not any(issue.known_step <= first < issue.end_step for issue in issues):
            first_s = self._times.select(pl.max_horizontal("issued_s", "time_s").min()).item()
            raise InputError(
                f"{self.table.path} has no forecast of {signal.column} for "
                f"{utc_text(steps_s[first])} that was issued by then. Its issues reach from "
                f"{utc_text(first_s)} to {utc_text(self._times.select(pl.col('time_s').max()).item())}. "
                "Choose a week within that, or add the issue that is missing."
            )
