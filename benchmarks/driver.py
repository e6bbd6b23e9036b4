"""What the driver spends on planning and on each run, and how quickly MLflow takes runs in.

`--beside SRC` measures the source of another checkout too.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import common

SHORT_RUN = ["plant=home", "step_minutes=60", "days=1", "reference_days=2", "N=4", "report.enabled=false"]
SAMPLE_S = 0.05


def sweep(folder, source, key, runs, *words):
    """The seconds that a command takes, and the driver's own CPU seconds and highest resident MB."""
    Path(folder, "short.yaml").write_text(f"axes: {{{key}: {[4 + n / runs for n in range(runs)]}}}")
    command = [sys.executable, "-m", "sweep", "+grid=short.yaml", f"out=out_{runs}", *SHORT_RUN, *words]
    environment = os.environ | ({"PYTHONPATH": str(source.resolve())} if source else {})
    with tempfile.TemporaryFile("w+") as log:
        started_s = time.monotonic()
        resident_mb = 0
        driver = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=subprocess.STDOUT)
        while driver.poll() is None:
            with suppress(psutil.NoSuchProcess):
                cpu_s = sum(driver.cpu_times()[:2])
                resident_mb = max(driver.memory_info().rss / common.MB, resident_mb)
            time.sleep(SAMPLE_S)
        log.seek(0)
        output = log.read()
    if driver.returncode or "MLflow lacks" in output:
        raise RuntimeError(output)
    return time.monotonic() - started_s, cpu_s, resident_mb


def for_each_run(folder, source, key, runs, *words):
    """The same in ms for each run. A sweep of one run shows the cost of starting, which is taken off."""
    start_s, start_cpu_s, _ = sweep(folder, source, key, 1, *words)
    wall_s, cpu_s, resident_mb = sweep(folder, source, key, runs, *words)
    return 1000 * (wall_s - start_s) / (runs - 1), 1000 * (cpu_s - start_cpu_s) / (runs - 1), resident_mb


def measured(source, options):
    with tempfile.TemporaryDirectory() as folder:
        plants = "plant.battery.capacity_kwh"
        planning_ms = for_each_run(folder, source, plants, options.plants, "dry_run=true")[1]
        # A database that exists, so that neither sweep pays for making it.
        sweep(folder, source, "w_term", 2)
        _, driver_ms, resident_mb = for_each_run(folder, source, "w_term", options.runs)
        # All is stored now, so the time that a new experiment adds is the mirror's.
        stored_ms = for_each_run(folder, source, "w_term", options.runs, "mlflow.enabled=false")[0]
        filling_ms = for_each_run(folder, source, "w_term", options.runs, "mlflow.experiment=again")[0]
    numbers = planning_ms * options.plants / 1000, driver_ms, resident_mb, 1000 / filling_ms, 1000 / stored_ms
    return [f"{number:.1f}" for number in numbers]


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--plants", type=int, default=10_000)
    parser.add_argument("--beside", type=Path)
    options = parser.parse_args()
    common.print_machine()
    common.print_header(
        "source",
        f"CPU s to plan {options.plants:,} plants",
        "driver CPU ms a run, MLflow on",
        "driver MB",
        "stored runs a second into MLflow",
        "the same command without MLflow",
    )
    for label, source in {"this": None, **({"beside": options.beside} if options.beside else {})}.items():
        common.print_row(label, *measured(source, options))


if __name__ == "__main__":
    main()
