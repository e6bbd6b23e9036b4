"""The world and the controller of one run, in the caller's own process."""

import importlib
import json
import logging
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from metrics.advice.comparison import Comparison
from model.control.live import SAVED_FORMAT, LiveController
from model.world.news import RunData
from model.world.world import World
from sweep.common.extras import require_extra
from sweep.common.input_files import CALL_FOLDER_PREFIX
from sweep.config.compose import Request
from sweep.config.grid import Grid
from sweep.config.own_code import OwnCode, targets
from sweep.config.run import RunConfig
from sweep.config.tree import Tree, flatten
from sweep.config.validation import faults_text, validate
from sweep.errors import InputError
from sweep.interface.launch import as_words
from sweep.planning.plan import Proposal, SweepPlan
from sweep.runs.jobs import ReferenceJob, world_of
from sweep.runs.loading import ALL, FIRST
from sweep.storage.store import ResultStore
from sweep.storage.table import stored_run
from sweep.storage.views import open_view
from sweep.studies import read_request

if TYPE_CHECKING:
    from sweep.interface.environment import PlantEnv

Setting = str | Mapping[str, Any]
Folder = str | os.PathLike[str]


def world(*settings: Setting, config_dir: Folder | None = None) -> World:
    """The simulated plant of one run, with its data. It starts neither Ray nor MLflow.

    Args:
        settings: As for `sweep.run`. They have to describe one run.
        config_dir: As for `sweep.run`.

    Raises:
        InputError: The config or the data are faulty.
    """
    return world_and_run(settings, config_dir)[0]


def world_and_run(settings: Sequence[Setting], config_dir: Folder | None) -> tuple[World, RunConfig, RunData]:
    with one_run(settings, config_dir) as (request, overrides):
        plan = SweepPlan(request, [], [])
        plan.add([Proposal(overrides)])
        plan.notes.refuse_unused(request.typed_keys)
        config, loaded = plan.inputs.checked(overrides)
    for warning in plan.notes.warnings:
        logging.getLogger("sweep").warning(warning)
    orbit = None if config.starts_at_rest else ReferenceJob.of(config, loaded.data, is_anchor=True).solve()
    return world_of(config, loaded.data, orbit), config, loaded.data


def env(*settings: Setting, config_dir: Folder | None = None) -> "PlantEnv":
    """The world of one run as a Gymnasium environment.

    Args:
        settings: As for `sweep.world`.
        config_dir: As for `sweep.run`.

    Raises:
        InputError: The config or the data are faulty, or Gymnasium is not installed.
    """
    require_extra("env", "gymnasium", "sweep.env")
    from sweep.interface.environment import PlantEnv

    return PlantEnv(*world_and_run([*settings, "controller=idle"], config_dir))


def controller(*settings: Setting | os.PathLike[str], config_dir: Folder | None = None) -> LiveController:
    """The controller of one run. It reads no data: all that it knows comes with its observations.

    Args:
        settings: As for `sweep.world`. Or else a folder of results alone, for the controller that it advises.
        config_dir: As for `sweep.run`.

    Raises:
        InputError: The config is faulty, or the results advise no controller.
    """
    first = settings[0] if len(settings) == 1 else None
    if isinstance(first, os.PathLike) or (
        isinstance(first, str) and ("=" not in first or Path(first).is_dir())
    ):
        return _from_config(advised_config(Path(first).expanduser()), [Path(config_dir or ".")], str(first))
    with one_run(settings, config_dir) as (request, overrides):
        tree = request.run_tree(overrides)
    # Only the data can say what these stand for, and the observations tell the days.
    undated = {key: x for key, x in tree.items() if (key, x) not in (("week", FIRST), ("days", ALL))}
    config = validate(RunConfig, undated)
    timezone = config.timezone if "timezone" in tree else None
    return LiveController(config.model_plant(), config, config.reference_steps, timezone=timezone)


def load_controller(path: Folder) -> LiveController:
    """A controller as it was saved. A class of yours is imported, as it is for a sweep.

    Args:
        path: The file that `controller.save` wrote.

    Raises:
        InputError: It is no such file.
    """
    try:
        saved = json.loads(Path(path).read_bytes())
        if saved["format"] != SAVED_FORMAT:
            raise InputError(
                f"{path} has the format {saved['format']}, and this release reads {SAVED_FORMAT}."
            )
        loaded = _from_config(saved["config"], [Path(path).parent], str(path))
        loaded.restore(saved["state"])
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, zlib.error):
        raise InputError(f"{path} is not a saved controller, or is damaged.") from None
    return loaded


class ImportedCode(OwnCode):
    """A user's classes as the caller's process imports them, so that breakpoints work in them."""

    def read(self, config: Mapping[str, Any], folders: Sequence[Path]) -> None:
        before = list(sys.path)
        sys.path += [str(folder.resolve()) for folder in folders]
        try:
            importlib.invalidate_caches()
            for module in filter(None, (target.rpartition(".")[0] for target in targets(config))):
                # The check of the config says better what is missing.
                with suppress(ModuleNotFoundError):
                    importlib.import_module(module)
        finally:
            sys.path[:] = before


@contextmanager
def one_run(settings: Sequence[Any], config_dir: Folder | None) -> Iterator[tuple[Request, Tree]]:
    """The request and the overrides of the one run. A key that is given chooses on the grid's axis."""
    with tempfile.TemporaryDirectory(prefix=CALL_FOLDER_PREFIX) as folder:
        request = read_request(as_words(settings, Path(folder)), Path(config_dir) if config_dir else None)
        request.code = ImportedCode()
        for key in request.studies:
            raise InputError(f"{key} is a study of many runs. Give its folder of results.")
        axes = {
            key: values
            for key, values in flatten(request.sweep["axes"] or {}).items()
            if not any(f"{typed}.".startswith(f"{key}.") for typed in request.typed_keys)
        }
        grid = Grid(replace(request, sweep=request.sweep | {"axes": axes}))
        if grid.size > 1 or grid.ranges:
            key = next(iter([*grid.ranges, *grid.keys]), "each key")
            raise InputError(f"these settings describe several runs. Give one value of {key}.")
        yield request, next(iter(grid))[1]


def advised_config(folder: Path) -> Tree:
    store = ResultStore(folder.resolve())
    view = open_view(store)
    runs = view.results.filter(status="ok")
    comparison = Comparison(view)
    if comparison.advises_one_controller:
        runs = comparison.runs.filter(status="ok", controller=comparison.verdict.advised.controller)
    elif runs.height != 1:
        raise InputError(f"the results in {folder} do not advise one controller. Give the words of one run.")
    config: Tree = stored_run(store, runs.sort("week")["run_id"][-1])["config"]
    return config


def _from_config(config: Tree, folders: list[Path], source: str) -> LiveController:
    ImportedCode().read(config, [Path.cwd(), *folders])
    try:
        return LiveController.from_config(config)
    except ValueError as error:
        cause = faults_text(error) if isinstance(error, ValidationError) else error
        raise InputError(f"{source}: {cause}") from None
