"""How many cores this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """The cores of this process: the least of its affinity and the quotas of its control groups."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    groups = root / "sys/fs/cgroup"
    own = Path()
    with suppress(OSError, IndexError):
        own = Path((root / "proc/self/cgroup").read_text().split("0::/")[1].splitlines()[0])
    for folder in (groups / part for part in (own, *own.parents)):
        for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
            # Without a quota the files are missing, or say max or -1.
            with suppress(OSError, ValueError):
                quota_us, period_us = map(int, " ".join((folder / f).read_text() for f in files).split())
                cores = min(cores, math.ceil(quota_us / period_us)) if quota_us > 0 else cores
    return cores
