"""A stored sweep, opened for the report and the terminal. Opening it runs none of the user's code."""

from functools import cache, partial
from typing import cast

from omegaconf import OmegaConf

from metrics.view import SweepView
from model.control.controller import Controller
from model.control.settings import ControlSettings
from model.conventions import BASE_STEP_MINUTES, EURO
from model.plant.assembly import Plant
from model.plugins import TARGET
from sweep.common.source import builtin_conf
from sweep.config.compose import default_plant_name
from sweep.config.grid import VARIANT
from sweep.config.meanings import key_meaning
from sweep.config.run import RunConfig
from sweep.config.tree import Tree, flatten
from sweep.storage.migration import Record
from sweep.storage.store import ResultStore
from sweep.storage.table import (
    collect,
    label_keys,
    read_manifest,
    stored_layout,
    stored_purchases,
    stored_run,
)


def open_view(store: ResultStore, manifest: Record | None = None) -> SweepView:
    """A sweep in a store, by default the latest."""
    manifest = manifest or read_manifest(store)
    record = partial(stored_run, store)
    return SweepView(
        manifest["name"],
        collect(store, manifest),
        manifest["axes"],
        [key for key in label_keys(manifest) if key != VARIANT],
        config_defaults(),
        config=lambda run_id: flatten(record(run_id)["config"]),
        layout=partial(stored_layout, store),
        trajectory=store.trajectory,
        forecast_errors=lambda run_id: record(run_id).get("forecast_errors"),
        has_default_plant=cache(lambda run_id: _has_default_plant(record(run_id)["config"])),
        prose_names=prose_names(),
        descriptions={name: kind.prose_summary for name, kind in Controller.shipped_kinds().items()},
        key_meaning=partial(key_meaning, RunConfig),
        origins=manifest["origins"],
        doubts=manifest.get("doubts", []),
        remarks=manifest.get("remarks", []),
        conclusions=manifest.get("conclusions", []),
        currency=manifest.get("currency") or EURO,
        covered_days=manifest.get("covered_days"),
        is_too_short=manifest.get("is_too_short", False),
        design=manifest.get("design"),
        purchases={
            run["run_id"]: stored_purchases(run) for run in manifest["runs"] if manifest.get("design")
        },
        own_metrics=list(manifest.get("own_metrics", {})),
        has_ended=manifest.get("is_finished", True),
    )


def prose_names() -> dict[str, str]:
    """What a sentence calls each shipped controller."""
    return {name: kind.prose_name or name for name, kind in Controller.shipped_kinds().items()}


def config_defaults() -> Tree:
    """The defaults of a run's keys, by their dotted names."""
    defaults = ControlSettings().model_dump()
    return flatten(defaults) | {"plant": default_plant_name(), "step_minutes": BASE_STEP_MINUTES}


def _has_default_plant(config: Record) -> bool:
    if any(TARGET in unit for unit in config["plant"].values()):
        return False  # To build that plant would run a user's code.
    try:
        plant = Plant(config["plant"], step_minutes=config.get("step_minutes", BASE_STEP_MINUTES))
    except ValueError:  # It has a kind of unit that is not installed here.
        return False
    units = OmegaConf.to_container(OmegaConf.load(builtin_conf() / f"plant/{default_plant_name()}.yaml"))
    return plant == Plant(cast(Record, units))
