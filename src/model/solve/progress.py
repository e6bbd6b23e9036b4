"""How the search in this process is getting on, for another thread to show."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(slots=True)
class Progress:
    started_s: float | None = None
    """None between searches."""
    gap: float | None = None
    """None until there is a plan."""

    @contextmanager
    def searching(self) -> Iterator[None]:
        self.started_s = time.monotonic()
        self.gap = None
        try:
            yield
        finally:
            self.started_s = None

    def status(self) -> tuple[float, float | None]:
        """For how many seconds the search has gone on, and its gap."""
        started_s = self.started_s
        return 0 if started_s is None else time.monotonic() - started_s, self.gap


current = Progress()
