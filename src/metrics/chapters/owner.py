"""What the owner of a plant reads first."""

from collections.abc import Iterator
from functools import cached_property

from metrics.chapter import Chapter
from metrics.figures.day import average_day_chart
from metrics.figures.style import Chart
from metrics.owner.account import Account


class OwnerChapter(Chapter):
    template = "owner.html.j2"

    @property
    def rank(self) -> int:
        return 0

    @cached_property
    def account(self) -> Account | None:
        """None unless MPC has met a rival."""
        return Account(self.comparison) if len(self.comparison.standings) > 1 else None

    def charts(self) -> Iterator[Chart]:
        if self.account:
            yield from average_day_chart(self.account)
