"""The words of the commands for a site: a folder, their own keys, and those of one run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field, PositiveFloat

from model.parameters import Settings
from sweep.config.compose import Request
from sweep.config.grid import is_range
from sweep.config.run import RunConfig
from sweep.config.tree import Tree, flatten, with_values
from sweep.config.validation import validate
from sweep.errors import InputError
from sweep.interface.one_run import ImportedCode, advised_config, one_run
from sweep.site.log import SiteLog

HONEST_GRID = "+grid=year"
# They say what is simulated, and when. A site is what it is.
SIMULATION_KEYS = "week", "days", "data", "true_plant", "mismatch", "measure", "fmu", "start"


class ServeConfig(Settings):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs a token in the variable `SWEEP_TOKEN`."""
    port: int = Field(8765, ge=0, le=65535)
    """0 takes any that is free."""
    out: str = Field("results/site", min_length=1)
    """The folder of its state and its log."""
    plan_s: PositiveFloat = 20
    """The longest search for a plan, and for an anchor. Without a plan by then, it gives the fallback."""


@dataclass
class SiteWords:
    folder: Path | None
    """Of results, or of a site's log."""
    own: dict[str, str]
    """The keys of the command itself."""
    request: Request
    overrides: Tree
    chooses_plant: bool

    @classmethod
    def read(cls, words: list[str], own_keys: list[str], config_dir: Path | None) -> Self:
        """Unless they choose a grid, they stand for MPC as it runs under `+grid=year`."""
        folders = [Path(x).expanduser() for x in words if "=" not in x and _is_path(x)]
        pairs = [word.partition("=") for word in words if "=" in word or not _is_path(word)]
        if len(folders) > 1 or not all(map(Path.is_dir, folders)):
            raise InputError(f"{folders[-1]} is neither the one folder to read nor of the form key=value.")
        own = {key: value for key, _, value in pairs if key in own_keys}
        # A range is text to a run, as it is in a plant file.
        rest = [
            f"{key.lstrip('+').removeprefix('axes.')}='{value}'" if is_range(value) else key + sign + value
            for key, sign, value in pairs
            if key not in own_keys
        ]
        keys = {key.lstrip("+") for key, _, _ in pairs}
        if "grid" not in keys:
            rest.insert(0, HONEST_GRID)
        if HONEST_GRID in rest and not any(key.partition(".")[0] == "controller" for key in keys):
            rest.append("controller=empc")
        with one_run(rest, config_dir) as (request, overrides):
            request.typed_keys -= {"controller"} - keys
            return cls(folders[0] if folders else None, own, request, overrides, "plant" in keys)

    @property
    def has_log(self) -> bool:
        return self.folder is not None and SiteLog.lies_in(self.folder)

    def tree(self) -> Tree:
        """The keys of the run. Words beside a folder change those that it holds."""
        tree = self.request.run_tree(self.overrides)
        if self.folder is None:
            return tree
        if self.has_log:
            with SiteLog(self.folder) as log:
                stored = log.tree
        else:
            stored = advised_config(self.folder)
        typed = tuple(f"{key}." for key in self.request.typed_keys)
        changes = {key: x for key, x in flatten(tree).items() if f"{key}.".startswith(typed)}
        stored = with_values(
            for_a_site(stored) | ({"plant": tree["plant"]} if self.chooses_plant else {}), changes
        )
        ImportedCode().read(stored, self.request.code_folders)
        return stored


def _is_path(word: str) -> bool:
    """`~key` removes a key, and `~/folder` is at home."""
    return not word.startswith("~") or "/" in word


def for_a_site(tree: Tree) -> Tree:
    return {key: value for key, value in tree.items() if key not in SIMULATION_KEYS}


def site_config(tree: Tree) -> RunConfig:
    """The checked keys of a controller that a site could run."""
    config = validate(RunConfig, tree)
    forecaster = config.forecast.forecaster
    if forecaster.is_simulated or not config.anchor.refresh_h:
        raise InputError(
            "a site needs forecasts that can be made, and an anchor that is renewed. Give the results of "
            f"+grid=advise, or words that begin with {HONEST_GRID} and leave those two as they are."
        )
    return config
