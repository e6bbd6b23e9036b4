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
    def accounts(self) -> dict[str, Account]:
        """For each case in which MPC has met a rival, by what the names of its parts end with."""
        cases = self.comparison.detailed
        return {suffix: Account(case) for suffix, case in cases.items() if len(case.standings) > 1}

    def charts(self) -> Iterator[Chart]:
        for suffix, account in self.accounts.items():
            yield from (
                chart.of_case(suffix, account.comparison.where) for chart in average_day_chart(account)
            )
