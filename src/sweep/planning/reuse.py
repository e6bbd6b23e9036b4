"""What an id cannot tell of a stored run: whether its files are as they were, and how it is named today."""

from collections.abc import Iterable
from functools import cache, partial

from sweep.common.file_digests import file_paths
from sweep.common.source import digest
from sweep.planning.plan import PlannedRun, SweepPlan
from sweep.runs.own_reads import OwnReads
from sweep.storage.store import ResultStore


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
