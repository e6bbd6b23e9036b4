"""A converter's outputs as straight lines between points, in the incremental form.

The input above the first point fills one piece after the other. A binary says that a piece is full, which the
next one needs. The relaxation is then the convex hull of the points and of being off.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from model.signals import Array, Expr
from model.units.base import Input, Row, View, clip

INPUT = "input_kw"
EXAMPLE = "{input_kw: [400, 1000], heat: [300, 900]}"
# The part of a piece by which a relaxed plan may miss its end.
TOLERANCE = 1e-6


def _is_list_of_numbers(points: Any) -> bool:
    return isinstance(points, list | tuple) and all(
        type(x) in (int, float) and math.isfinite(x) for x in points
    )


@dataclass(frozen=True)
class Curve:
    inputs_kw: tuple[float, ...]
    outputs_kw: dict[str, tuple[float, ...]]

    @classmethod
    def parsed(cls, written: Any) -> Self:
        is_table = isinstance(written, Mapping) and all(map(_is_list_of_numbers, written.values()))
        if not is_table or INPUT not in written or len(written) < 2 or len(written[INPUT]) < 2:
            raise ValueError(f"curve needs at least two points for the input and an output, like {EXAMPLE}")
        inputs_kw = tuple(written[INPUT])
        outputs_kw = {name: tuple(written[name]) for name in sorted(written, key=str) if name != INPUT}
        if inputs_kw[0] < 0 or any(later <= earlier for earlier, later in pairwise(inputs_kw)):
            raise ValueError(
                f"curve.{INPUT} must rise from 0 or more, and {list(inputs_kw)} does not. Sort the points"
            )
        for name, points in outputs_kw.items():
            if len(points) != len(inputs_kw):
                raise ValueError(
                    f"curve.{name} has {len(points)} points, and {INPUT} {len(inputs_kw)}. Give as many"
                )
            if points[0] and not inputs_kw[0]:
                raise ValueError(f"curve.{name} must begin at 0, since nothing comes of no input")
        return cls(inputs_kw, outputs_kw)

    def implied_keys(self) -> dict[str, Any]:
        """The parameters that it stands for. The factors are those of full load."""
        factors = {name: points[-1] / self.inputs_kw[-1] for name, points in self.outputs_kw.items()}
        return {"outputs": factors, "min_kw": self.inputs_kw[0], "power_kw": self.inputs_kw[-1]}

    @cached_property
    def _widths_kw(self) -> dict[str, float]:
        """By the inputs that fill the pieces."""
        return {f"piece{n}_kw": high - low for n, (low, high) in enumerate(pairwise(self.inputs_kw), 1)}

    @cached_property
    def _knees_kw(self) -> dict[str, float]:
        """The inner points, by the binaries that say that the load has reached them."""
        return {f"full{n}": knee_kw for n, knee_kw in enumerate(self.inputs_kw[1:-1], 1)}

    def inputs(self) -> list[Input]:
        pieces = (Input(name, 0, width_kw, recorded=False) for name, width_kw in self._widths_kw.items())
        return [*pieces, *(Input(name, 0, 1, binary=True, recorded=False) for name in self._knees_kw)]

    def _along(self, points: tuple[float, ...], v: View) -> Expr:
        pieces = zip(pairwise(points), self._widths_kw.items(), strict=True)
        rises = ((high - low) / width_kw * getattr(v, name) for (low, high), (name, width_kw) in pieces)
        return points[0] * v.command + sum(rises)

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {carrier: self._along(points, v) for carrier, points in self.outputs_kw.items()}

    def rows(self, v: View) -> Iterator[Row]:
        yield Row(v.input_kw - self._along(self.inputs_kw, v), 0, 0, name="on its curve")
        reached = [v.command, *(getattr(v, name) for name in self._knees_kw)]
        for place, (name, width_kw) in enumerate(self._widths_kw.items()):
            yield Row(getattr(v, name) - width_kw * reached[place], upper=0, name=f"{name} follows the last")
            if place < len(self._knees_kw):
                yield Row(getattr(v, name) - width_kw * reached[place + 1], lower=0, name=f"{name} is full")

    def rounded(self, v: View, on: Array) -> dict[str, Array]:
        """The pieces of the load that a relaxed plan has while it is on."""
        load_kw = on * v.input_kw / np.maximum(v.command, TOLERANCE)
        knees = self._knees_kw.items()
        return {
            name: (load_kw > (1 + TOLERANCE) * kw) | (on * getattr(v, name) > 1 - TOLERANCE)
            for name, kw in knees
        }

    def share_for(self, carrier: str, flow_share: float) -> float:
        sizes_kw = np.abs(self.outputs_kw.get(carrier, self.inputs_kw))
        input_kw = np.interp(flow_share * sizes_kw[-1], np.maximum.accumulate(sizes_kw), self.inputs_kw)
        return float(input_kw / self.inputs_kw[-1])

    def at(self, input_kw: float) -> dict[str, float]:
        """Its inputs at one load."""
        pieces = zip(self._widths_kw.items(), self.inputs_kw, strict=False)
        filled = {name: clip(input_kw - low_kw, 0, width_kw) for (name, width_kw), low_kw in pieces}
        return filled | {name: float(input_kw >= knee_kw) for name, knee_kw in self._knees_kw.items()}
