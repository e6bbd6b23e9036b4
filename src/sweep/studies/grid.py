"""The default study: every point of the axes, in one round."""

from collections.abc import Iterable, Iterator

from sweep.planning.plan import Proposal
from sweep.planning.study import Bench, Study


class GridStudy(Study):
    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        yield bench.points()
