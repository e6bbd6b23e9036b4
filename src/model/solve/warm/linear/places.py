"""Where the parts of a horizon lie among the columns and the rows of its LP."""

from dataclasses import dataclass
from itertools import accumulate, pairwise


@dataclass(frozen=True)
class ColumnPlaces:
    start: slice
    """The values carried into the first step."""
    steps: slice
    """Each step's own columns, step after step."""
    slacks: slice
    """How far each state ends above its target, and then how far below. An orbit has none."""
    moves: slice
    """What raises each value of the start, and then what lowers it. Only a tail has these."""

    @property
    def count(self) -> int:
        return int(self.moves.stop)


@dataclass(frozen=True)
class RowPlaces:
    steps: slice
    """Each step's own rows, step after step."""
    terminal: slice
    """end state - slack above + slack below = target. For an orbit: carried out - carried in = 0."""
    budget: slice
    """The sum of the slacks, in σ. An orbit has none."""
    counts: slice
    """The sum over the steps of each counted binary. It is free until a search branches on it."""

    @property
    def count(self) -> int:
        return int(self.counts.stop)

    @property
    def after_steps(self) -> slice:
        return slice(self.steps.stop, self.count)


def consecutive(*sizes: int) -> list[slice]:
    """Slices of these sizes, one after the other."""
    return [slice(first, end) for first, end in pairwise(accumulate(sizes, initial=0))]
