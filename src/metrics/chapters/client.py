"""The page on what to buy, which can be handed to a client."""

from collections.abc import Iterator
from functools import cached_property

from metrics.chapter import Chapter
from metrics.figures import purchase
from metrics.figures.style import Chart
from metrics.kinds import findings_of
from metrics.sizing import sheets
from metrics.sizing.findings import SizeFindings
from metrics.sizing.offer import ClientOffer


class ClientChapter(Chapter):
    template = "client.html.j2"
    rank = 0
    sheets = sheets

    @cached_property
    def offer(self) -> ClientOffer | None:
        findings = findings_of(self.sweep)
        return findings.offer if isinstance(findings, SizeFindings) else None

    @property
    def is_the_page(self) -> bool:
        return self.offer is not None

    def with_currency(self, rows: list[list[str]]) -> list[list[str]]:
        return [list(map(self.sweep.named, rows[0])), *rows[1:]]

    def charts(self) -> Iterator[Chart]:
        if (offer := self.offer) and offer.choice.purchase:
            yield purchase.against_sizes(offer)
            if offer.appraisal:
                yield purchase.by_year(offer.appraisal.cash_flow)
