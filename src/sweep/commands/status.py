"""How far a sweep is. It can be asked while the sweep runs, and writes nothing."""

from collections import Counter
from pathlib import Path

from metrics.tables import CORE_AXES, labels_text
from sweep.common.terminal import say
from sweep.storage.store import ResultStore
from sweep.storage.table import FAILED, OK, UNFINISHED, read_manifest, record_or_stand_in

MOST_FAILURES = 5


def print_status(out: Path) -> None:
    store = ResultStore(out)
    is_running = store.is_locked()
    manifest = read_manifest(store)
    counts: Counter[str] = Counter()
    failures: list[str] = []
    for run in manifest["runs"]:
        record = record_or_stand_in(store, run["run_id"], store.unchecked_run)
        counts[record["status"]] += 1
        if record["status"] == FAILED and len(failures) < MOST_FAILURES:
            keys = [key for key in manifest["axes"] or CORE_AXES if key in run["labels"]]
            failures.append(f"The run with {labels_text(run['labels'], keys)} failed: {record['error']}")
    is_finished = manifest.get("is_finished", True) and not counts[UNFINISHED]
    state = "is running" if is_running else "has finished" if is_finished else "has stopped before its end"
    say(f"The sweep {manifest['name']} in {out} {state}.")
    say(
        f"Of {counts.total():,} runs planned, {counts[OK]:,} are ok, {counts[FAILED]:,} failed "
        f"and {counts[UNFINISHED]:,} are unfinished."
    )
    if is_running and (progress := store.progress()):
        say(f"In the work at hand: {progress}.")
    for failure in failures:
        say(failure)
    if not (is_running or is_finished):
        say("The command that began it resumes it.")
