"""What the commands print. Nothing is read as markup, since much of it is users' text."""

import math
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

PLAIN: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
LOG_EVERY_S = 15
PIPE_WIDTH = 200
LINE_WIDTH = 70

_out = Console(**PLAIN)
_err = Console(stderr=True, **PLAIN)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    _out.print(_printable(text), soft_wrap=True)


def warn(text: str) -> None:
    _err.print(_printable(f"Warning: {text}"), style="yellow", soft_wrap=True)


def complain(text: str) -> None:
    _err.print(_printable(text), style="red", soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: bool = True) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(_printable(name), justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    (_out if _out.is_terminal else Console(width=PIPE_WIDTH, **PLAIN)).print(table)


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class SweepProgress:
    """A bar on a terminal, and now and then a line in a log."""

    rewrites_its_line = False
    """For a notebook, which is no terminal but knows the carriage return."""

    def __init__(self, runs: int, days: float, estimate_s: float, workers: int) -> None:
        self._runs = runs
        self._estimate_s = estimate_s
        self._done_runs = 0
        self._done_s = 0.0
        self._days = days
        self._done_days = 0.0
        self._started_s = self._logged_s = time.monotonic()
        self._search_shown_s = -math.inf
        columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        self._bar = Progress(
            *columns, console=_err, transient=True, disable=not _err.is_terminal, refresh_per_second=2
        )
        self._task = self._bar.add_task(self._text(estimate_s / workers), total=estimate_s)

    @contextmanager
    def shown(self) -> Iterator[None]:
        with self._bar:
            self._rewrite(self._bar.tasks[0].description)
            yield
        self._rewrite("")

    def _rewrite(self, text: str) -> None:
        if self.rewrites_its_line:
            print(f"{text:{LINE_WIDTH}}", end="\r", file=sys.stderr)

    def advance(self, estimate_s: float, runs: int, days: float) -> None:
        self._done_days += days
        self._done_runs = self._done_runs + runs
        self._done_s = self._done_s + estimate_s
        now_s = time.monotonic()
        text = self._text(max(self._estimate_s - self._done_s, 0) * (now_s - self._started_s) / self._done_s)
        self._bar.update(self._task, completed=self._done_s, description=text)
        self._rewrite(text)
        if not (_err.is_terminal or self.rewrites_its_line) and now_s - self._logged_s > LOG_EVERY_S:
            _err.print(text)
            self._logged_s = now_s

    def show_search(self, is_reference: bool, seconds: float, gap: float | None) -> None:
        if (now_s := time.monotonic()) - self._search_shown_s > LOG_EVERY_S:
            state = "is still being sought" if gap is None else f"is within {100 * gap:.3g} % of the optimum"
            _err.print(
                f"After {duration_text(seconds)}, a {'reference' if is_reference else 'plan'} {state}."
            )
            self._search_shown_s = now_s

    def _text(self, left_s: float) -> str:
        days = f"{self._done_days:,.0f} of {self._days:,.0f} days"
        return f"{self._done_runs} of {self._runs} runs, {days}, about {duration_text(left_s)} left"
