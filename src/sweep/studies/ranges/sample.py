"""Points spread over the ranges, in one round."""

import math
from collections.abc import Iterable, Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveInt

from metrics.exploration.design import POINT, SampleDesign
from metrics.exploration.sample import LEAST_BLOCKS
from model.signals import Array
from sweep.config.grid import Grid
from sweep.errors import InputError
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench, Study
from sweep.studies.ranges.checks import checked_middle, refuse_too_many, require_ranges
from sweep.studies.ranges.space import Space, on_what_was_known

USUAL_POINTS = 256


class Sample(Study):
    """These keys make a sweep [a sample](studies.md#what-matters) of its ranges."""

    key: ClassVar[str] = "sample"
    takes_ranges: ClassVar[bool] = True

    kind: Literal["sobol", "lhs", "random", "saltelli"] = "sobol"
    """How the points are spread. The last also gives Sobol' indices."""
    runs: PositiveInt | None = None
    """The most points, each crossed with the lists. By default 256, or as many as `saltelli` needs."""
    seed: int = Field(0, ge=0)
    """Another seed gives other points."""

    def axes(self, grid: Grid) -> list[str]:
        return [POINT, *grid.ranges, *grid.axes]

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        ranges = bench.grid.ranges
        require_ranges(self.key, ranges)
        most_points = self._most_points(len(ranges))
        refuse_too_many("sample.runs", most_points, bench.grid.size)
        crossed = [on_what_was_known(bench, run) for run in bench.points()]
        checked_middle(bench.plan, crossed[0], ranges)
        shares = self.shares(len(ranges))
        if len(shares) < (self.runs or 0):
            more = 2 * len(shares)
            bench.notes.remark(f"The design has {len(shares):,} points. The next larger one has {more:,}.")
        list_keys = Space(bench.grid).list_keys
        bench.plan.design = SampleDesign(
            ranges=ranges, list_keys=list_keys, is_saltelli=self.kind == "saltelli"
        )
        points = ({key: ranges[key].at(x) for key, x in zip(ranges, row, strict=True)} for row in shares)
        yield (
            run.changed(values, point=number) for number, values in enumerate(points, 1) for run in crossed
        )

    def _most_points(self, dimensions: int) -> int:
        least = LEAST_BLOCKS * (dimensions + 2) if self.kind == "saltelli" else 1
        if self.runs and self.runs < least:
            raise InputError(
                f"sample.runs={self.runs} is too few for the indices of {dimensions} range(s), as their "
                f"intervals would not hold. Set sample.runs={least} or more, or take sample.kind=sobol."
            )
        return self.runs or max(USUAL_POINTS, least)

    def shares(self, dimensions: int) -> Array:
        """A row for each point, with its share of the way through each range.

        With more runs, the earlier points come first again, unless they are a Latin hypercube.
        """
        from scipy.stats import qmc  # It takes half a second, and every command imports the studies.

        runs = self._most_points(dimensions)
        if self.kind == "random":
            return np.random.default_rng(self.seed).random((runs, dimensions))
        if self.kind == "lhs":
            return np.asarray(qmc.LatinHypercube(dimensions, rng=self.seed).random(runs))
        if self.kind == "sobol":
            points = qmc.Sobol(dimensions, rng=self.seed).random_base2(math.ceil(math.log2(runs)))
            return np.asarray(points[:runs])
        exponent = math.floor(math.log2(runs / (dimensions + 2)))
        first, second = np.hsplit(qmc.Sobol(2 * dimensions, rng=self.seed).random_base2(exponent), 2)
        mixed = (np.where(is_swapped, second, first) for is_swapped in np.eye(dimensions, dtype=bool))
        return np.stack([first, second, *mixed], axis=1).reshape(-1, dimensions)
