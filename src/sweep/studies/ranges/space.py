"""What a study may choose, and the runs of a point."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from metrics.advice.cases import is_control_key
from metrics.exploration.design import REPEATS
from sweep.config.grid import VARIANT, Grid
from sweep.config.tree import Tree, flatten
from sweep.errors import InputError
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench

if TYPE_CHECKING:
    from optuna import Trial

KIND = "forecast.kind"


@dataclass(frozen=True)
class Space:
    """The ranges, and of the lists, variants and blocks all but the weeks and seeds."""

    grid: Grid

    @property
    def list_keys(self) -> list[str]:
        return [key for key in self.grid.axes if key not in REPEATS]

    def repeats(self) -> list[Tree]:
        """The weeks and seeds on which each point is run."""
        found = [{key: x for key, x in block.axes.items() if key in REPEATS} for block in self.grid.blocks]
        varied = (values for block in self.grid.blocks for values in block.variants.values())
        if any(each != found[0] for each in found) or any(values.keys() & set(REPEATS) for values in varied):
            raise InputError("all points of a search need the same weeks and seeds. Move those to axes.")
        return [dict(zip(found[0], each, strict=True)) for each in itertools.product(*found[0].values())]

    def first(self) -> Proposal:
        """The first value of each list, with the config's own values in place of the ranges."""
        variant, overrides = next(iter(self.grid))
        own = {key: value for key, value in overrides.items() if key not in REPEATS}
        return self._proposal(own, variant)

    def given(self) -> Proposal:
        """The config's own values. A list of one value holds for it too."""
        return self._proposal(self._held, None)

    @cached_property
    def _held(self) -> Tree:
        first, *others = self.grid.blocks
        held = {key: x for key, x in first.axes.items() if len(x) == 1 and key not in REPEATS}
        return {key: x[0] for key, x in held.items() if all(each.axes.get(key) == x for each in others)}

    @property
    def varying_keys(self) -> list[str]:
        """The config keys that are not the same in all points."""
        return [*self.grid.ranges, *(key for key in self.grid.keys if key not in (*self._held, *REPEATS))]

    def suggested(self, trial: "Trial") -> Proposal:
        number = _chosen(trial, "block", list(range(len(self.grid.blocks))))
        block = self.grid.blocks[number]
        variant = _chosen(trial, f"{number} {VARIANT}", list(block.variants) or [None])
        values = dict(block.variants.get(variant, {}))
        for key, choices in block.axes.items():
            if key not in REPEATS:
                values[key] = _chosen(trial, f"{number} {key}", choices)
        for key, span in self.grid.ranges.items():
            if span.is_integer:
                values[key] = trial.suggest_int(key, int(span.low), int(span.high), log=span.is_log)
            else:
                values[key] = span.rounded(trial.suggest_float(key, span.low, span.high, log=span.is_log))
        return self._proposal(values, variant)

    def _proposal(self, values: Tree, variant: str | None) -> Proposal:
        return Proposal(values, {VARIANT: variant} if VARIANT in self.grid.axes else {})


def _chosen(trial: "Trial", name: str, choices: list[Any]) -> Any:
    """By its place, since a choice may be a mapping."""
    return choices[trial.suggest_categorical(name, range(len(choices))) if len(choices) > 1 else 0]


def on_what_was_known(bench: Bench, run: Proposal) -> Proposal:
    """The run on forecasts from the past, if a controller's settings vary and nobody has chosen a forecast.

    Perfect foresight favours short horizons and tight tubes, which do badly in operation.
    """
    given = [*flatten(bench.plan.request.base), *run.overrides]
    is_chosen = any(f"{key}.".startswith(f"{KIND}.") for key in given)
    if is_chosen or not any(map(is_control_key, Space(bench.grid).varying_keys)):
        return run
    bench.notes.remark(
        f"A controller's settings vary, so the runs have {KIND}=history. For foresight, set {KIND}=perfect."
    )
    return run.changed({KIND: "history"})
