"""The times that a user waits: whole commands with MLflow on, from an empty folder to the report, and again.

`--beside SRC` also runs each with the source of another checkout, and `--words` changes every command.
`--plants` adds, for six other plants, how much faster the advised setting runs than `plain` with a day's
horizon, and what it loses. That counts unserved demand too.
"""

import common  # isort: skip

import argparse
import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import cases
import sweep
from metrics.advice.samples import LOSS_EUR, UNSERVED_EUR

CAMPUS = [*cases.CAMPUS, *cases.DAY_AHEAD]
SMALL = ["plant=home", "step_minutes=60", "days=1"]
COMMANDS = {
    "small": SMALL,
    "quick": ["+grid=quick"],
    "home": ["+grid=advise", "plant=home", "step_minutes=30"],
    "school": ["+grid=advise", *cases.SCHOOL, "step_minutes=15"],
    "advise": ["+grid=advise", *CAMPUS],
    "year": ["+grid=year", *CAMPUS],
    "year_day_ahead": ["+grid=year", *cases.CAMPUS, *(f"data.price.{word}" for word in cases.AUCTION)],
    "full": ["+grid=full", *cases.CAMPUS],
    "thousand": [*SMALL, f"axes.w_term={list(range(1000))}".replace(" ", ""), "N=2", "report.enabled=false"],
}
A_DAY = ["horizon_h=24", *cases.HISTORY]
QUIET = ["report.enabled=false", "mlflow.enabled=false"]
PLAIN_DAYS = 2
SAMPLED_EVERY_S = 1
COST_EUR = LOSS_EUR + UNSERVED_EUR


def run(folder, words, source=None):
    """The results, the seconds that the command took, and the most MB that its processes held together."""
    folder.mkdir(parents=True, exist_ok=True)
    environment = os.environ | ({"PYTHONPATH": str(source.resolve())} if source else {})
    command = [sys.executable, "-m", "sweep", *words, "out=out"]
    peak_bytes = 0
    started_s = time.perf_counter()
    with (folder / "log.txt").open("w") as log:
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
                process.wait(SAMPLED_EVERY_S)
    seconds = time.perf_counter() - started_s
    if process.returncode:
        raise RuntimeError((folder / "log.txt").read_text())
    return sweep.Results(folder / "out"), seconds, peak_bytes / common.MB


def seconds_a_day(folder, runs):
    """What these runs took on their workers, with forecasts, anchors and simulation."""
    records = (folder / "out/runs" / run_id / "run.json" for run_id in runs["run_id"])
    return sum(json.loads(path.read_text())["duration_s"] for path in records) / runs["run_days"].sum()


def print_commands(root, names, more_words, beside):
    figures = "s", "MB", "again, s"
    common.print_header("command", *figures, *[*(f"beside: {x}" for x in figures), "ratios"] * bool(beside))
    for name in names:
        words = [*COMMANDS[name], *more_words]
        measured = []
        for label, source in {"this": None, **({"beside": beside} if beside else {})}.items():
            first, again = (run(root / f"{name}_{label}", words, source) for _ in range(2))
            measured += [*first[1:], again[1]]
        ratios = ", ".join(
            f"{theirs / ours:.2f}" for ours, theirs in zip(measured, measured[3:], strict=False)
        )
        common.print_row(name, *(f"{x:.1f}" for x in measured), *[ratios] * bool(beside))


def print_plants(root):
    common.print_header(
        "plant", "advised", "s a day", "plain / advised", "loss / that of a day's exact horizon"
    )
    for name, words in cases.general_plants().items():
        words = [word for word in cases.with_history(name, words) if word not in cases.HISTORY]
        words = [*(word for word in words if not word.startswith("week=")), *QUIET]
        # Half weeks, since some of these data are too short for four whole ones.
        advice, *_ = run(root / name / "advice", ["+grid=advise", "days=3.5", *words])
        own = advice.table.filter(role="judge", controller="empc")
        days = own["run_days"][0]
        weeks = ",".join(map(str, own["week"]))
        exact, *_ = run(root / name / "exact", [*words, *A_DAY, f"days={days}", f"axes.week=[{weeks}]"])
        plain_words = [*words, *A_DAY, f"days={PLAIN_DAYS}", f"axes.week=[{weeks}]", "solver.method=plain"]
        plain, *_ = run(root / name / "plain", plain_words)
        own_s = seconds_a_day(root / name / "advice", own)
        lead = seconds_a_day(root / name / "plain", plain.table) / own_s
        losses_eur = [table.select(COST_EUR.sum()).item() for table in (own, exact.table)]
        loss = f"{losses_eur[0]:,.2f} / {losses_eur[1]:,.2f}"
        common.print_row(name, f"`{advice.advice}`", f"{own_s:.3f}", f"{lead:.0f}", loss)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--beside", type=Path, help="the src folder of another checkout")
    parser.add_argument("--words", nargs="*", default=[], help="such as days=30")
    parser.add_argument("--plants", action="store_true")
    parser.add_argument("--keep", type=Path, help="a new folder that keeps the results")
    options = parser.parse_args()
    common.print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        root = (options.keep or Path(scratch)).resolve()
        if options.only:
            print_commands(root, options.only, options.words, options.beside)
        if options.plants:
            print()
            print_plants(root)


if __name__ == "__main__":
    main()
