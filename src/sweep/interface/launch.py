"""Starts a sweep in a process of its own, which leaves the caller's Ray, MLflow and Hydra as they are."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep.common.input_files import CALL_FOLDER_PREFIX
from sweep.config.words import words_of
from sweep.errors import InputError, SweepError
from sweep.interface.results import Results
from sweep.interface.tables import tables_as_files

POLL_S = 0.2


def run(
    *settings: str | Mapping[str, Any], config_dir: str | os.PathLike[str] | None = None
) -> Results | None:
    """Runs a sweep and gives its results.

    A run that fails is a row of the table, with its error. A dry run gives None.

    Args:
        settings: Words of the command line, or mappings of keys to values. Later ones win. A polars or
            pandas table can stand for any file of data.
        config_dir: A folder of your own grids, plants and data, as for `--config-dir`.

    Raises:
        InputError: The config or the data are faulty.
        SweepError: Something else has ended the sweep, such as a full disk.
    """
    with tempfile.TemporaryDirectory(prefix=CALL_FOLDER_PREFIX) as folder:
        words = as_words(settings, Path(folder))
        order, answer, log = (Path(folder, name) for name in ("order.json", "answer.json", "log"))
        order.write_text(json.dumps({"words": words, "config_dir": config_dir}, default=os.fspath))
        _follow([sys.executable, "-P", "-u", "-m", "sweep.interface.driver", str(order), str(answer)], log)
        if not answer.exists():
            raise SweepError("the sweep ended early. Finished runs are stored, and the same call resumes.")
        match json.loads(answer.read_text()):
            case {"error": message, "is_input": is_input}:
                raise (InputError if is_input else SweepError)(message)
            case outcome:
                return Results(outcome["out"]) if outcome["out"] else None


def as_words(settings: Iterable[str | Mapping[str, Any]], folder: Path) -> list[str]:
    """The settings as words of the command line. Tables are written into the folder."""
    words: list[str] = []
    for each in settings:
        words += words_of(tables_as_files(each, folder)) if isinstance(each, Mapping) else [each]
    return words


def _follow(command: list[str], log: Path) -> None:
    """Prints what the process prints. A file, unlike a pipe, neither fills up nor blocks an interrupt."""
    # The driver finds the user's code where this process would. The working folder may hold a model.py.
    path = [entry for entry in sys.path if Path(entry).resolve() != Path.cwd()]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path), "PYTHONIOENCODING": "utf-8"}
    with (
        log.open("wb") as written,
        log.open(encoding="utf-8", errors="replace", newline="") as read,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=written,
            stderr=written,
            env=environment,
            start_new_session=True,
        ) as driver,
    ):
        try:
            while driver.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    driver.wait(POLL_S)
                print(read.read(), end="", flush=True)
        finally:
            # This closes its standard input, at which it stops in good order.
            driver.communicate()
