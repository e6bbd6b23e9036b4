"""Points spread over the ranges, in one round."""

import math
from collections.abc import Iterable, Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveInt

from metrics.exploration.design import POINT, REPEATS, SampleDesign
from metrics.exploration.sample import LEAST_BLOCKS
from model.signals import Array
from sweep.config.grid import Grid
from sweep.errors import InputError
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench, Study
from sweep.studies.ranges.checks import checked_middle, refuse_too_many, require_ranges


class Sample(Study):
    """These keys make a sweep [a sample](studies.md#what-matters) of its ranges."""

    key: ClassVar[str] = "sample"
    takes_ranges: ClassVar[bool] = True

    kind: Literal["sobol", "lhs", "random", "saltelli"] = "sobol"
    """How the points are spread. The last also gives Sobol' indices."""
    runs: PositiveInt = 256
    """The most points. Each is crossed with the axes that are lists."""
    seed: int = Field(0, ge=0)
    """Another seed gives other points."""

    def axes(self, grid: Grid) -> list[str]:
        return [POINT, *grid.ranges, *grid.axes]

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        ranges = bench.grid.ranges
        require_ranges(self.key, ranges)
        refuse_too_many("sample.runs", self.runs, bench.grid.size)
        crossed = list(bench.points())
        checked_middle(bench.plan, crossed[0], ranges)
        shares = self.shares(len(ranges))
        if len(shares) < self.runs:
            more = 2 * len(shares)
            bench.notes.remark(f"The design has {len(shares):,} points. The next larger one has {more:,}.")
        list_keys = [key for key in bench.grid.axes if key not in REPEATS]
        bench.plan.design = SampleDesign(
            ranges=ranges, list_keys=list_keys, is_saltelli=self.kind == "saltelli"
        )
        points = ({key: ranges[key].at(x) for key, x in zip(ranges, row, strict=True)} for row in shares)
        yield (
            run.changed(values, point=number) for number, values in enumerate(points, 1) for run in crossed
        )

    def shares(self, dimensions: int) -> Array:
        """A row for each point, with its share of the way through each range.

        With more runs, the earlier points come first again, unless they are a Latin hypercube.
        """
        from scipy.stats import qmc  # It takes half a second, and every command imports the studies.

        if self.kind == "random":
            return np.random.default_rng(self.seed).random((self.runs, dimensions))
        if self.kind == "lhs":
            return np.asarray(qmc.LatinHypercube(dimensions, rng=self.seed).random(self.runs))
        if self.kind == "sobol":
            points = qmc.Sobol(dimensions, rng=self.seed).random_base2(math.ceil(math.log2(self.runs)))
            return np.asarray(points[: self.runs])
        if self.runs < (least := LEAST_BLOCKS * (dimensions + 2)):
            raise InputError(
                f"sample.runs={self.runs} is too few for the indices of {dimensions} range(s). "
                f"Set sample.runs={least} or more, or take sample.kind=sobol."
            )
        exponent = math.floor(math.log2(self.runs / (dimensions + 2)))
        first, second = np.hsplit(qmc.Sobol(2 * dimensions, rng=self.seed).random_base2(exponent), 2)
        mixed = (np.where(is_swapped, second, first) for is_swapped in np.eye(dimensions, dtype=bool))
        return np.stack([first, second, *mixed], axis=1).reshape(-1, dimensions)
