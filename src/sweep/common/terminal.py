"""What the commands print. Nothing is read as markup, since much of it is users' text."""

import math
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

PLAIN: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
LOG_EVERY_S = 15
PIPE_WIDTH = 200
LINE_WIDTH = 70
# Work that is over sooner, or that has fewer items left, shows no progress.
QUIET_S = 3
FEW_ITEMS = 50
# A bar that is full stops its clock, though another round may follow.
ALMOST_DONE = 0.999

Item = TypeVar("Item")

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


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(_printable(name), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    (_out if _out.is_terminal else Console(width=PIPE_WIDTH, **PLAIN)).print(table)


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class ProgressLine:
    """A bar on a terminal, and now and then a line in a log."""

    rewrites_itself = False
    """For a notebook, which is no terminal but knows the carriage return."""

    def __init__(self, first_log_s: float = LOG_EVERY_S) -> None:
        self._next_log_s = time.monotonic() + first_log_s
        self._search_shown_s = -math.inf
        self._is_shown = False
        columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        self._bar = Progress(*columns, console=_err, transient=True, refresh_per_second=2)
        self._task = self._bar.add_task("", total=1)

    def show(self, text: str, done_share: float) -> None:
        self._is_shown = True
        if _err.is_terminal:
            self._bar.update(self._task, completed=min(done_share, ALMOST_DONE), description=text)
            self._bar.start()
        elif self.rewrites_itself:
            _rewrite(text)
        elif time.monotonic() >= self._next_log_s:
            _err.print(text)
            self._next_log_s = time.monotonic() + LOG_EVERY_S

    def clear(self) -> None:
        if self._is_shown and _err.is_terminal:
            self._bar.stop()
        elif self._is_shown and self.rewrites_itself:
            _rewrite("")
        self._is_shown = False
        self._next_log_s = time.monotonic() + LOG_EVERY_S

    def show_search(self, is_reference: bool, seconds: float, gap: float | None) -> None:
        if (now_s := time.monotonic()) - self._search_shown_s > LOG_EVERY_S:
            state = "is still being sought" if gap is None else f"is within {100 * gap:.3g} % of the optimum"
            _err.print(
                f"After {duration_text(seconds)}, a {'reference' if is_reference else 'plan'} {state}."
            )
            self._search_shown_s = now_s


def _rewrite(text: str) -> None:
    print(f"{text:{LINE_WIDTH}}", end="\r", file=sys.stderr)


def counted(items: Sequence[Item], what: str) -> Iterator[Item]:
    """The items. If the work on them takes long, it shows how many `what`, such as "runs are checked"."""
    line = None
    next_s = time.monotonic() + QUIET_S
    try:
        for done, item in enumerate(items):
            if time.monotonic() >= next_s and len(items) - done > FEW_ITEMS:
                line = line or ProgressLine(first_log_s=0)
                line.show(f"{done:,} of {len(items):,} {what}", done / len(items))
                next_s = time.monotonic() + 0.5
            yield item
    finally:
        if line:
            line.clear()
