"""A study carried out round by round, with the stored runs that still hold."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial

from sweep.common.file_digests import file_paths
from sweep.common.source import digest
from sweep.config.compose import Request
from sweep.config.grid import Grid
from sweep.errors import InputError
from sweep.planning.plan import PlannedRun, SweepPlan
from sweep.planning.study import Bench, Overlapping, Study
from sweep.runs.own_reads import OwnReads
from sweep.storage.remeasure import Measurer
from sweep.storage.store import ResultStore

# Between overlapping rounds the actors wait for the driver, and a long list of runs is slow to write.
MANIFEST_EVERY_S = 5


class Reuse:
    def __init__(self, plan: SweepPlan, store: ResultStore) -> None:
        self._plan = plan
        self._store = store
        self._ids: dict[str, str] = {}
        """By the ids from config, data and code. They are settled once, so an edit does not reach a sweep."""
        self._described: set[str] = set()

    def settle_ids(self, run: PlannedRun) -> None:
        """Gives a run and its references other ids, if a file has changed that the stored ones have read."""
        if not self._plan.request.code.sources:
            return
        config = cache(partial(self._plan.inputs.config, run.overrides))

        def settled(first_id: str, *, is_reference: bool) -> str:
            # Which files a class reads shows only when it runs. So each stored result leads to the next id.
            result_id = first_id
            while first_id not in self._ids:
                digests = self._store.read_files(result_id)
                self._store.inputs.add(*file_paths(digests))
                if changed := digests and OwnReads.of(config(), is_reference=is_reference).changed(digests):
                    result_id = digest([result_id, changed])
                else:
                    self._ids[first_id] = result_id
            return self._ids[first_id]

        first = [run.reference_id, run.anchor_id]
        references = [settled(each, is_reference=True) for each in first]
        run.reference_id, run.anchor_id = references
        run_id = run.run_id if references == first else digest([run.run_id, references])
        run.run_id = settled(run_id, is_reference=False)

    def describe_anew(self, runs: Iterable[PlannedRun]) -> None:
        """Has stored runs show today's values of the keys that no id covers, such as a file's name."""
        for run in runs:
            if run.run_id not in self._described and self._store.has_record(run.run_id):
                config = self._plan.inputs.config(run.overrides).model_dump(mode="json")
                origins = self._plan.notes.origins[run.origins_id]
                self._store.amend_run(run.run_id, {"config": config, "origins": origins})
            self._described.add(run.run_id)


@dataclass(frozen=True)
class Round:
    runs: list[PlannedRun]
    """Those that are new."""
    awaited: list[PlannedRun]
    """Those of this round and of earlier ones that have to finish before the study goes on."""
    overlaps: bool
    """Others may still be running then."""


class Campaign:
    def __init__(self, request: Request, study: Study) -> None:
        """Plans and checks the first round. It writes nothing."""
        grid = Grid(request)
        _refuse_conflicts(request, grid, study)
        keys = [*grid.keys, *grid.ranges, *study.labelled_keys()]
        self.plan = SweepPlan(request, study.axes(grid), keys)
        self.store = ResultStore(request.out, request.inputs)
        self._reuse = Reuse(self.plan, self.store)
        self.measurer = Measurer(self.store, self.plan.own_metrics)
        self._proposed = iter(study.rounds(Bench(grid, self.plan, self.store)))
        self._open_rounds: deque[list[PlannedRun]] = deque()
        self._manifest_written_s = -math.inf
        while (first := self._next_round()) and not first.runs:
            pass
        if first is None:
            raise InputError(f"{study.key} proposes no run.")
        self._first = first
        self.plan.notes.refuse_unused(request.typed_keys | request.grid_keys)

    def carry_out(self, compute: Callable[[Round], None]) -> None:
        """Has `compute` start the runs of each round, and finish and store those that it awaits."""
        current: Round | None = self._first
        while current:
            self._write_manifest(is_urgent=not current.overlaps)
            self._reuse.describe_anew(current.runs)
            self.measurer.bring_up_to_date(run.run_id for run in current.runs)
            compute(current)
            # Again, for any run that its worker could not measure.
            self.measurer.bring_up_to_date(run.run_id for run in current.awaited)
            current = self._next_round()
        self.plan.is_finished = True
        self._write_manifest(is_urgent=True)

    def _next_round(self) -> Round | None:
        """None at the study's end."""
        proposals = next(self._proposed, None)
        if proposals is None and not self._open_rounds:
            return None
        left_open = proposals.open_rounds if isinstance(proposals, Overlapping) else 0
        runs = self.plan.add(proposals or [])
        for run in runs:
            self._reuse.settle_ids(run)
        self._open_rounds.append(runs)
        closing = (self._open_rounds.popleft() for _ in range(len(self._open_rounds) - left_open))
        return Round(runs, [run for each in closing for run in each], overlaps=left_open > 0)

    def _write_manifest(self, *, is_urgent: bool) -> None:
        if is_urgent or time.monotonic() - self._manifest_written_s > MANIFEST_EVERY_S:
            self.store.write_manifest(self.plan.manifest())
            self._manifest_written_s = time.monotonic()


def _refuse_conflicts(request: Request, grid: Grid, study: Study) -> None:
    for key in study.varied_keys():
        if key in grid.keys or key in request.typed_keys:
            raise InputError(f"{key} is set both by {study.key} and by you. Remove yours.")
    if grid.ranges and not study.takes_ranges:
        fix = "Add a budget, as in sample.runs=64, or search.minimise=bill_corrected_eur search.runs=60."
        raise InputError(
            f"axes.{next(iter(grid.ranges))} is a range. "
            + (f"Give {study.key} a list of values." if study.key else fix)
        )
