"""The settings under which Ray contacts nothing but its own cluster, and does not hang."""

import os
import shutil
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Otherwise ray.init waits for the node's first workers, with no limit.
    "RAY_prestart_worker_first_driver": "0",
}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
OBJECT_STORE_BYTES = 200 * 2**20
# Ray's sockets lie some 70 bytes below its folder, and a socket's path may have about 103.
LONGEST_TEMP_DIR = 16


@contextmanager
def private_home() -> Iterator[tuple[Path, dict[str, str]]]:
    """A folder, and the variables that make it Ray's home."""
    is_short = len(tempfile.gettempdir()) <= LONGEST_TEMP_DIR or os.name == "nt"
    home = Path(tempfile.mkdtemp(prefix="sw", dir=None if is_short else "/tmp"))
    try:
        # With this file in its home, Ray does not ask cloud metadata services where it is running.
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        yield home, {"HOME": str(home), "USERPROFILE": str(home), "PYTHONUSERBASE": site.getuserbase()}
    finally:
        shutil.rmtree(home, ignore_errors=True)


def absolute_python_path() -> dict[str, str]:
    """PYTHONPATH with full paths, since the workers start in another folder."""
    root = Path(__file__).resolve().parents[2]
    is_installed = any(root == Path(folder) for folder in site.getsitepackages())
    folders = [*([] if is_installed else [str(root)]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {"PYTHONPATH": os.pathsep.join(folders)} if folders else {}
