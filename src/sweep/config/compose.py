"""The command line and the YAML files, composed by Hydra into one tree."""

import copy
import os
import re
import shutil
import tempfile
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.initialize import get_gh_backup, restore_gh_from_backup
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from model.parameters import near_miss
from sweep.common.input_files import InputFiles
from sweep.common.source import builtin_conf
from sweep.common.text import decode
from sweep.config.execution import ExecutionConfig
from sweep.config.own_code import OwnCode
from sweep.config.run import RunConfig
from sweep.config.tree import Tree, flatten, with_values
from sweep.config.validation import validate
from sweep.config.words import GROUPS, as_meant, check_braces, from_ascii, in_ascii, read_word
from sweep.errors import InputError

GRID_KEYS = ("axes", "variants", "blocks")
MLFLOW_VARIABLES = {"uri": "MLFLOW_TRACKING_URI", "experiment": "MLFLOW_EXPERIMENT_NAME"}
# How OmegaConf fails when it takes a key for the index of a list.
LIST_CLASH = re.compile("ListConfig|invalid literal for int|is not an int")
# Enough for an axis with as many values as a sweep may have runs.
MOST_YAML_BYTES = 2_000_000
MOST_YAML_NODES = 200_000
# The name under which Hydra finds a file that the command line chooses, wherever that lies.
CHOSEN = "_chosen"
GLOBAL_HEADER = "# @package _global_\n"


@dataclass
class Request:
    name: str
    """The grid's name, or `baseline`."""
    base: Tree
    """The run keys. A `${...}` in them is filled in for each run, since it may refer to an axis."""
    sweep: Tree
    """`axes`, `variants` and `blocks`."""
    studies: Tree
    """The keys of each kind of study that is given any."""
    execution: ExecutionConfig
    typed_keys: set[str]
    """Keys set on the command line."""
    grid_keys: set[str]
    """Keys set in the grid file."""
    plant_keys: set[str]
    """Keys set in the plant's file, before any override."""
    plant_files: dict[str, Path]
    """The plants that can be chosen by name."""
    plant_overrides: Tree
    """What the grid and the command line set below `plant`. It applies to each plant file."""
    context: Tree
    """What else a `${...}` may refer to."""
    code_folders: list[Path]
    """Where a `_target_` is looked for, before the installed packages."""
    inputs: InputFiles
    """The files that the config names. No command may write over them."""
    code: OwnCode = field(default_factory=OwnCode)
    _plants: dict[str, Tree] = field(default_factory=dict)

    def run_tree(self, overrides: Tree) -> Tree:
        """The keys of one run. Text for `plant` chooses a plant file."""
        base = self.base
        overrides = dict(overrides)
        if self.typed_keys & {"N", "axes.N"} and "horizon_h" not in self.typed_keys:
            # The command line wins over a grid file, also where the two name the horizon differently.
            base = {key: value for key, value in base.items() if key != "horizon_h"}
        if isinstance(overrides.get("plant"), str):
            base = base | {"plant": self.plant(overrides.pop("plant"))}
        tree = with_values(base, overrides)
        if isinstance(true := tree.get("true_plant"), str):
            tree["true_plant"] = self._plant_file(true)
        elif isinstance(true, dict) and isinstance(tree.get("plant"), dict):
            tree["true_plant"] = with_values(tree["plant"], true)
        tree = filled_in(tree, self.context)
        self.code.read(tree, self.code_folders)
        self.inputs.add_named_in(tree)
        return tree

    def plant(self, name: str) -> Tree:
        return with_values(self._plant_file(name), self.plant_overrides)

    def _plant_file(self, name: str) -> Tree:
        if name not in self._plants:
            path = _choose("plant", name, self.plant_files)
            self.inputs.add(path)
            self._plants[name] = with_values({}, _load(path))
            self.code_folders.append(path.parent)
        return self._plants[name]

    def as_yaml(self, *, resolve: bool) -> str:
        return OmegaConf.to_yaml(filled_in(self.context, {}) if resolve else self.context)

    @property
    def out(self) -> Path:
        return Path(self.execution.out or f"results/{self.name}").expanduser()


@cache
def default_plant_name() -> str:
    """The plant that the shipped config.yaml chooses."""
    choices = _load(builtin_conf() / "config.yaml")["defaults"]
    return str(next(choice["plant"] for choice in choices if isinstance(choice, dict) and "plant" in choice))


def compose_request(
    arguments: list[str],
    study_keys: Collection[str],
    config_dir: Path | None = None,
    *,
    multirun: bool = False,
) -> Request:
    """The config that the words of a command line stand for.

    `study_keys` are the top-level keys that each choose a kind of study.
    """
    if config_dir and not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir}: there is no such folder")
    files = {group: _group_files(group, config_dir) for group in GROUPS}
    overrides = []
    typed_keys = set()
    chosen = {}
    for word in (read_word(argument, multirun=multirun) for argument in arguments):
        if word.removes:
            overrides.append(word.override)
        elif word.key in GROUPS and not word.value.startswith("{"):
            if word.key in chosen:
                raise InputError(f"{word.key} is chosen twice")
            chosen[word.key] = _choose(word.key, word.value, files[word.key])
            overrides.append(f"{'+' if word.key == 'grid' else ''}{word.key}={CHOSEN}")
        else:
            overrides.append(word.override)
            typed_keys.add(word.key)
    loaded = _load_groups({"plant": files["plant"][default_plant_name()]} | chosen)
    with tempfile.TemporaryDirectory() as folder:
        _lay_out(Path(folder), files, chosen)
        tree = _compose(Path(folder), overrides, [*GRID_KEYS, *study_keys])

    known = [*RunConfig.model_fields, *ExecutionConfig.model_fields, *GRID_KEYS, *study_keys]
    for key in tree:
        if key not in known:
            raise InputError(f"unknown key {key}. {near_miss(str(key), [*known, 'grid'])}")
    context = dict(tree)
    own = {key: tree.pop(key) for key in ExecutionConfig.model_fields if key in tree}
    # MLflow's own environment variables are the defaults of its keys.
    mlflow = {key: os.environ[name] for key, name in MLFLOW_VARIABLES.items() if os.environ.get(name)}
    execution = validate(ExecutionConfig, with_values({"mlflow": mlflow}, filled_in(own, context)))
    sweep = {key: tree.pop(key, None) for key in GRID_KEYS}
    given = {key: tree.pop(key, None) for key in study_keys}
    studies = filled_in({key: keys for key, keys in given.items() if keys is not None}, context)
    grid_keys = set(flatten(loaded.get("grid", {})))
    for key in {"N", "w_term"} - typed_keys - grid_keys:
        # Their defaults follow the step and the plant.
        tree.pop(key, None)
    plant_overrides = {
        key.removeprefix("plant."): value
        for key, value in flatten(tree).items()
        if key.startswith("plant.")
        and any(f"{key}.".startswith(f"{set_key}.") for set_key in typed_keys | grid_keys)
        if "plant" not in typed_keys
    }
    inputs = InputFiles(chosen.values())
    inputs.add_named_in(context)
    return Request(
        name=chosen["grid"].stem if "grid" in chosen else "baseline",
        base=tree,
        sweep=sweep,
        studies=studies,
        execution=execution,
        typed_keys=typed_keys,
        grid_keys=grid_keys,
        plant_keys=set(flatten(loaded["plant"], "plant.")),
        plant_files=files["plant"],
        plant_overrides=plant_overrides,
        context=context,
        code_folders=[Path.cwd(), *filter(None, [config_dir]), *(path.parent for path in chosen.values())],
        inputs=inputs,
    )


def filled_in(tree: Tree, context: Tree) -> Tree:
    """The tree with each `${...}` replaced by what it refers to, in the tree or else in `context`."""
    if "${" not in repr(tree):
        return tree
    try:
        config = OmegaConf.create(context | tree)
        values = {key: config[key] for key in tree}
        return {
            k: OmegaConf.to_container(x, resolve=True) if OmegaConf.is_config(x) else x
            for k, x in values.items()
        }
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def _group_files(group: str, config_dir: Path | None) -> dict[str, Path]:
    folders = [builtin_conf(), Path("conf"), *([config_dir] if config_dir else [])]
    return {path.stem: path for folder in folders for path in sorted((folder / group).glob("*.y*ml"))}


def _choose(group: str, value: str, files: dict[str, Path]) -> Path:
    path = Path(value).expanduser()
    if value in files:
        return files[value]
    if path.is_file() and (group != "data" or path.suffix in (".yaml", ".yml")):
        return path
    hint = f"For a table, set data.file={value}." if path.is_file() else near_miss(path.stem, files)
    raise InputError(f"there is no {group} {value}, by name or as a YAML file. {hint}")


def _load_groups(paths: dict[str, Path]) -> dict[str, Tree]:
    loaded = {group: _load(path) for group, path in paths.items()}
    if "grid" in loaded and not loaded["grid"]:
        raise InputError(f"the grid {paths['grid']} is empty. Give it keys, such as `axes:`.")
    for group in ("plant", "data"):
        if group in loaded.get(group, {}):
            raise InputError(f"the {group} file has a key `{group}:`. Keep only what stands below it.")
    return loaded


def _lay_out(conf: Path, files: dict[str, dict[str, Path]], chosen: dict[str, Path]) -> None:
    """Writes one folder for Hydra, which would prefer a shipped file to the user's of the same name.

    Any file may be named in another's `defaults`. Hydra's ConfigStore would need all of them parsed first.
    """
    shutil.copy(builtin_conf() / "config.yaml", conf)
    for group, named in files.items():
        (conf / group).mkdir()
        header = GLOBAL_HEADER if group == "grid" else ""
        for name, path in (named | ({CHOSEN: chosen[group]} if group in chosen else {})).items():
            (conf / group / f"{in_ascii(name)}.yaml").write_text(header + in_ascii(_yaml_text(path)))


def _yaml_text(path: Path) -> str:
    try:
        if path.stat().st_size > MOST_YAML_BYTES:
            raise InputError(f"it is too large for a config. For a table, set data.file={path}.")
        # Text that is copied from a web page has no-break spaces, which YAML takes for letters.
        return as_meant(decode(path.read_bytes()).replace("\xa0", " "))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _load(path: Path) -> dict[Any, Any]:
    """Reads a user's file before Hydra does, so that an error names that file and not its copy."""
    try:
        tree = copy.deepcopy(_parsed_yaml(_yaml_text(path)))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply, or holds itself") from None
    except (yaml.YAMLError, OmegaConfBaseException, ValueError) as error:
        cause = str(error).replace('in "<unicode string>", ', "")
        raise InputError(f"{path} is not valid YAML: {cause}") from None
    if not isinstance(tree, dict):
        raise InputError(f"{path} must hold keys with values, such as `axes:`")
    return tree


@lru_cache(maxsize=16)
def _parsed_yaml(text: str) -> object:
    """The mapping that a text holds, or None. OmegaConf would take a lone word for a key."""
    first = next((event for event in yaml.parse(text) if isinstance(event, yaml.NodeEvent)), None)
    is_empty = first is None or (isinstance(first, yaml.ScalarEvent) and not yaml.safe_load(text))
    if is_empty:
        return {}
    if not isinstance(first, yaml.MappingStartEvent):
        return None
    if "*" in text:
        _check_aliases(text)
    tree = OmegaConf.to_container(OmegaConf.create(text))
    check_braces(text)
    return tree


def _check_aliases(text: str) -> None:
    """Refuses aliases of aliases that multiply, since OmegaConf writes each one out."""
    nodes = [yaml.compose(text)]
    for node in nodes:
        if len(nodes) > MOST_YAML_NODES:
            raise ValueError(f"with its aliases written out, it has more than {MOST_YAML_NODES:,} values")
        if isinstance(node, yaml.MappingNode):
            nodes += [value for _, value in node.value]
        elif isinstance(node, yaml.SequenceNode):
            nodes += node.value


def _compose(conf: Path, overrides: list[str], sweep_keys: list[str]) -> Tree:
    """Hydra's composition as plain mappings. Dotted keys are nested, except below `sweep_keys`."""
    # The program that calls `sweep.world` may use Hydra too.
    callers_hydra = get_gh_backup()
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(conf), version_base="1.3"):
            config: DictConfig = compose("config", list(map(in_ascii, overrides)))
        tree = from_ascii(OmegaConf.to_container(config, throw_on_missing=True))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, TypeError, ValueError) as error:
        if LIST_CLASH.search(f"{error} {error.__cause__}"):
            raise InputError(
                "a key is set below one that holds a list. Put both axes into a grid file, the longer with "
                "dots, as in `plant.battery.power_kw: [1, 2]`. A class of yours goes into the list itself, "
                "as in 'axes.controller=[empc,{_target_:my_file.MyClass,gain:2}]'."
            ) from None
        lines = from_ascii(f"{error}\n{error.__cause__ or ''}").strip().splitlines()
        if "Ambiguous value" in lines[0] or "Sweep parameters" in lines[0]:
            raise InputError(
                f"{lines[0].replace('++', '')}. To sweep a key, write it like 'axes.N=[4,24]', or add -m."
            ) from None
        shown = " ".join(line.strip() for line in lines[:3] if "http" not in line)
        raise InputError(f"the config cannot be composed: {shown.replace('++', '')}") from None
    finally:
        restore_gh_from_backup(callers_hydra)
    # Keys may be written with dots, and what comes later wins.
    sweep = {key: tree.pop(key) for key in sweep_keys if key in tree}
    return with_values(sweep, tree)
