"""A study carried out round by round."""

from collections.abc import Callable

from sweep.config.compose import Request
from sweep.config.grid import Grid
from sweep.errors import InputError
from sweep.planning.plan import PlannedRun, SweepPlan
from sweep.planning.study import Bench, Study
from sweep.storage.remeasure import remeasure
from sweep.storage.store import ResultStore


class Campaign:
    def __init__(self, request: Request, study: Study) -> None:
        """Plans and checks the first round. It writes nothing."""
        grid = Grid(request)
        for key in study.varied_keys():
            if key in grid.keys or key in request.typed_keys:
                raise InputError(f"{key} is set both by {study.key} and by you. Remove yours.")
        self.plan = SweepPlan(request, study.axes(grid), [*grid.keys, *study.labelled_keys()])
        self.store = ResultStore(request.out)
        self._rounds = iter(study.rounds(Bench(grid, self.plan, self.store)))
        if not self._next_round():
            raise InputError(f"{study.key} proposes no run.")
        self.plan.notes.refuse_unused(request.typed_keys | request.grid_keys)

    def carry_out(self, compute: Callable[[list[PlannedRun]], None]) -> list[str]:
        """Has `compute` finish and store the runs of each round. Gives warnings about their metrics."""
        warnings: list[str] = []
        runs = list(self.plan.runs)
        while runs:
            self.store.write_manifest(self.plan.manifest())
            run_ids = [run.run_id for run in runs]
            remeasure(self.store, run_ids)
            compute(runs)
            # Again, for any run that its worker could not measure.
            warnings += remeasure(self.store, run_ids)
            runs = self._next_round()
        # The study may have drawn conclusions since its last round.
        self.store.write_manifest(self.plan.manifest())
        return list(dict.fromkeys(warnings))

    def _next_round(self) -> list[PlannedRun]:
        """The runs of the next round that has any new ones. Empty at the study's end."""
        for proposals in self._rounds:
            if runs := self.plan.add(proposals):
                return runs
        return []
