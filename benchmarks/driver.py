"""What the driver spends on each run, store and MLflow included, in sweeps of very short runs."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import common

SHORT_RUN = ["N=1", "days=0.01", "reference_days=0.25", "workers=1", "report.enabled=false"]
SAMPLE_S = 0.25


def sweep(runs, overrides):
    """Seconds taken, the driver's CPU seconds, and its resident MB by the number of runs stored."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        Path(folder, "short.yaml").write_text(f"axes: {{w_term: {list(range(runs))}}}")
        command = [sys.executable, "-m", "sweep", "+grid=short.yaml", "out=out", *SHORT_RUN, *overrides]
        started_s, resident_mb = time.monotonic(), {}
        driver = psutil.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while driver.poll() is None:
            with suppress(psutil.NoSuchProcess):
                cpu_s = sum(driver.cpu_times()[:2])
                stored = sum(1 for _ in Path(folder).glob("out/runs/*"))
                resident_mb[stored] = max(driver.memory_info().rss / common.MB, resident_mb.get(stored, 0))
            time.sleep(SAMPLE_S)
        log.seek(0)
        if driver.returncode or "MLflow lacks" in log.read():
            log.seek(0)
            raise RuntimeError(log.read())
        return time.monotonic() - started_s, cpu_s, resident_mb


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    options = parser.parse_args()
    common.print_machine()
    common.print_header(
        "MLflow", "wall ms a run", "driver CPU ms a run", "MB at 25, 50, 75 and 100 % of the runs"
    )
    for enabled in (True, False):
        overrides = [*options.overrides, f"mlflow.enabled={enabled}"]
        # A sweep of one run shows the cost of starting, which is taken off.
        start_s, start_cpu_s, _ = sweep(1, overrides)
        wall_s, cpu_s, resident_mb = sweep(options.runs, overrides)
        peaks_mb = (
            max(mb for stored, mb in resident_mb.items() if stored <= options.runs * quarter / 4)
            for quarter in range(1, 5)
        )
        common.print_row(
            "on" if enabled else "off",
            f"{1000 * (wall_s - start_s) / (options.runs - 1):.1f}",
            f"{1000 * (cpu_s - start_cpu_s) / (options.runs - 1):.1f}",
            ", ".join(f"{mb:.0f}" for mb in peaks_mb),
        )


if __name__ == "__main__":
    main()
