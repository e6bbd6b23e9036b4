"""How long the home's server takes to answer over loopback, and its memory through a simulated year."""

import common  # isort: skip

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import sweep

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from outside_plants import served


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--step-minutes", type=int, default=60)
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    common.print_machine()
    words = "plant=home", f"step_minutes={arguments.step_minutes}"
    world = sweep.world("+grid=year", "controller=empc", *words, f"days={arguments.days}")
    observation = world.reset()
    answers_ms = []
    resident_mb = []
    with tempfile.TemporaryDirectory() as folder, served(*words, f"out={folder}") as server:
        while not world.is_done:
            started_s = time.perf_counter()
            command = server.post(observation).json()
            answers_ms.append(1000 * (time.perf_counter() - started_s))
            observation = world.step(command)
            if world.current_step % (world.steps // 12) == 0:
                resident_mb.append(round(psutil.Process(server.process.pid).memory_info().rss / common.MB))
        log_mb = sum(path.stat().st_size for path in Path(folder).iterdir()) / common.MB
    median_ms, slow_ms = np.percentile(answers_ms, [50, 99])
    print(f"An answer takes {median_ms:.0f} ms at the median, and 99 % take under {slow_ms:.0f} ms.")
    print(f"MB of memory after each twelfth: {resident_mb}. The log has {log_mb:.0f} MB.")


if __name__ == "__main__":
    main()
