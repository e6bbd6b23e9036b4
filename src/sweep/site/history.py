"""The days that a site has been through, from its log or from its own meter data."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model import Plant
from model.control.live import MOST_SOC
from model.errors import RunError
from model.forecast.knowledge import Knowledge, Track
from model.messages import Issue, still_held, time_s
from model.signals import Array, Series
from model.simulation.steering import Values
from model.site.controller import flows_by_step, uncommanded
from model.site.record import SiteRecord
from model.units.base import clip
from model.world.news import RunData
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.data.inputs import Reader
from sweep.data.signal import Signal
from sweep.data.steps import window_s
from sweep.errors import InputError
from sweep.planning.notes import check_defaults
from sweep.runs.jobs import world_of
from sweep.runs.loading import load, located, resolved
from sweep.site.log import SiteLog
from sweep.site.settings import SiteWords, for_a_site, site_config

QUANTITY_OF_ENDING = {"kw": "power", "c": "temperature"}


@dataclass
class SiteHistory:
    tree: Tree
    """The keys of a run through these days, from the states that the site began with."""
    data: RunData
    record: SiteRecord
    remarks: list[str] = field(default_factory=list)

    def config(self, **changes: str) -> RunConfig:
        return site_config(self.tree | changes)

    def measured(self, name: str) -> Array:
        """A state at the start of each step and at the end, or NaN."""
        states = self.record.states
        return np.array([states.get(step, {}).get(name, math.nan) for step in range(self.config().steps + 1)])

    def trajectory(self) -> pl.DataFrame:
        """What the site did. Where nothing was measured, the model follows its commands."""
        world = world_of(self.config(), self.data, None, self.record)
        idle = uncommanded(world.plant)
        try:
            for step in range(world.steps):
                world.follow(self.record.commands.get(step, idle), 1)
        except RunError as error:
            raise InputError(f"the site's record does not fit this plant: {error}") from None
        return world.trajectory()


def read_history(given: SiteWords, tree: Tree) -> SiteHistory:
    if given.folder and not given.has_log:
        raise InputError(f"{given.folder} holds no log of serve. For meter data, give the words of one run.")
    history = of_log(given.folder, tree) if given.folder else _of_meter_data(given, tree)
    check_defaults(history.config(), history.data.signals)
    grid = history.config().model_plant().grid_name
    registers = [f"{grid}_{way}_kw" for way in ("import", "export")]
    if both := sum(all(x.get(name, 0) > 0 for name in registers) for x in history.record.flows.values()):
        history.remarks.append(
            f"In {both:,} step(s) the site both imported and exported. It is billed for both, and the others "
            "only for the difference. A shorter step is fairer to it."
        )
    return history


def _with_start(tree: Tree, plant: Plant, steps: int, states: Values) -> Tree:
    start = {}
    for name, state in plant.states.items():
        if name in states and (state.stores_energy or name in plant.peaks):
            start[name] = clip(states[name], *state.reach)
    return for_a_site(tree) | {"days": steps / plant.day_steps, "start": start}


def of_log(folder: Path, tree: Tree) -> SiteHistory:
    config = site_config(tree)
    plant = config.model_plant()
    knowledge = Knowledge(plant, measured_now=False, kept_steps=10**9, reach_steps=0, error_leads=0)
    knowledge.terms = {"timezone": config.timezone}
    record = SiteRecord()
    issues = defaultdict(list)
    noted = 0
    with SiteLog(folder) as log:
        for logged in log.steps():
            observation = logged.observation
            observation.get("terms", {}).pop("billed_until", None)
            try:
                knowledge.observe(
                    observation | {"forecasts": observation["forecasts"] * (knowledge.step < 0)}
                )
            except RunError as error:
                raise InputError(f"the log does not fit this plant: {error}") from None
            step = knowledge.step
            # After the start, the bill's peaks follow from the import.
            kept = (x for x in plant.carried if not (step and x.startswith(f"{plant.grid_name}_")))
            record.states[step] = {x: observation["states"][x] for x in kept if x in observation["states"]}
            for at, flows in flows_by_step(observation["flows"], knowledge.start_s, config.step_s).items():
                record.flows[at] = record.flows.get(at, {}) | flows
            for ahead in range(1 + len(logged.command.get("later", []))):
                record.commands[step + ahead] = still_held(logged.command, ahead) if ahead else logged.command
            for part in observation["forecasts"]:
                first = (time_s(part["start"]) - knowledge.start_s) // config.step_s
                issues[part["series"]].append(Issue(step, first, np.array(part["values"])))
            noted += bool(logged.command["notes"])
    _drop_half_readings(plant, record)
    billed = (knowledge.tracks[name] for name in plant.signals_read(knowledge.tracks.__contains__))
    steps = min(knowledge.step, *(track.end_step for track in billed)) if knowledge.step > 0 else 0
    if steps < 1:
        raise InputError(f"the log in {folder} has no finished step yet.")
    tree = _with_start(tree, plant, steps, record.states[0]) | {"timezone": knowledge.terms["timezone"]}
    history = SiteHistory(tree, _data(knowledge, site_config(tree).window_steps, issues), record)
    if steps < knowledge.step - plant.day_steps // 24:
        history.remarks.append(f"A price is missing from {knowledge.time(steps)} on, so it ends there.")
    if noted:
        history.remarks.append(f"{noted:,} command(s) have notes, as on values that were assumed.")
    if unmetered := sum(plant.import_name not in record.flows.get(step, ()) for step in range(steps)):
        history.remarks.append(
            f"In {unmetered:,} of {steps:,} steps the log has no import, so the model works it out from the "
            "commands. Send it among the flows."
        )
    return history


def _drop_half_readings(plant: Plant, record: SiteRecord) -> None:
    """Of a meter with two registers, the import alone does not say what was exported."""
    export = f"{plant.grid_name}_export_kw"
    if export in record.metered:
        for flows in (flows for flows in record.flows.values() if export not in flows):
            flows.pop(str(plant.import_name), None)


def _data(knowledge: Knowledge, steps: int, issues: dict[str, list[Issue]]) -> RunData:
    """Each price is known when the site was told it."""
    plant = knowledge.plant
    origin = knowledge.history_steps
    at = np.arange(-origin, steps)
    series = {name: _repeated(track, at, plant.day_steps) for name, track in knowledge.tracks.items()}
    known_until = {}
    for name, publications in knowledge.publications.items():
        until = at.copy() if name in knowledge.read_names else np.minimum(at, 0)
        issued, ends = np.array(publications).T
        np.maximum.at(until, np.clip(issued + origin, 0, len(at) - 1), ends)
        known_until[name] = np.minimum(np.maximum.accumulate(until), steps)
    calendar = {
        name: track.between(0, steps) for name, track in knowledge.calendar.items() if name not in series
    }
    data = RunData(
        knowledge.start_s, 60 * plant.step_minutes, knowledge.terms["timezone"], series, origin, calendar
    )
    data.known_until = known_until
    data.issues = dict(issues)
    data.published_h = knowledge.terms.get("prices_published_h", data.published_h)
    return data


def _repeated(track: Track, steps: NDArray[np.signedinteger[Any]], day_steps: int) -> Array:
    """Its last day goes on beyond its end. That only says what the energy left in the stores is worth."""
    beyond_days = np.maximum(-((track.end_step - 1 - steps) // day_steps), 0)
    values: Array = track.values[np.maximum(steps - beyond_days * day_steps - track.first_step, 0)]
    return values


def _of_meter_data(given: SiteWords, tree: Tree) -> SiteHistory:
    reader = Reader()
    dated, remark = resolved(reader, given.request, given.overrides | {"plant": tree["plant"]})
    config = located(reader, RunConfig, dated)
    site_config(dated)
    plant = config.model_plant()
    data, origins = load(reader, config)
    exports = [f"{plant.grid_name}_export_kw"] if plant.grid else []
    columns = _metered(reader, config, [*plant.metered_inputs, *exports, *plant.continuous])
    _add_switching(plant, columns)
    for name in _billed_flows(plant):
        if name not in columns:
            raise InputError(
                f"the bill needs the site's {name}. Give data.file such a column, or set data.{name}.column, "
                f"data.{name}.file or data.{name}.constant."
            )
    record = SiteRecord()
    for step in range(config.steps + 1):
        values = {name: float(column[step]) for name, column in columns.items()}
        record.states[step] = {name: x for name, x in values.items() if name in plant.states}
        record.flows[step] = {name: x for name, x in values.items() if name not in plant.states}
    remarks = [remark] if remark else []
    remarks += [f"Built-in stand-ins are used for {name}." for name, x in origins.items() if x.synthetic]
    remarks += [f"{name}: {note}" for name, x in origins.items() for note in (*x.notes, *x.assumptions)]
    dated = _with_start(dated, plant, config.steps, record.states[0]) | {"timezone": config.timezone}
    return SiteHistory(dated, data, record, remarks)


def _metered(reader: Reader, config: RunConfig, names: list[str]) -> Series:
    """Those of the plant's inputs and states that the data have."""
    signals = (Signal(name, QUANTITY_OF_ENDING.get(name.rpartition("_")[2], "number")) for name in names)
    specs = {x: config.data.signal(x.name) for x in signals if reader.has(x, config)}
    series = reader.read(config, config.model_plant(), config.steps + 1, 0, specs).series
    columns = {signal.name: series[signal.column] for signal in specs}
    times_s = window_s(config, config.steps + 1)
    for signal, spec in specs.items():
        if signal.name in config.model_plant().states and (source := reader.source(signal, spec, config)):
            # A state is a value at an instant, and not the mean of a step.
            rows = source.intervals.drop_nulls("value")
            columns[signal.name] = spec.scale * np.interp(times_s, rows["start_s"], rows["value"])
    for name, values in columns.items():
        if name.endswith("_soc") and values.max() > MOST_SOC:
            raise InputError(
                f"{name} reaches {values.max():g}, but runs from 0 to 1. Set data.{name}.scale=0.01."
            )
    return columns


def _add_switching(plant: Plant, columns: Series) -> None:
    """A unit is on while it has a flow."""
    for unit in plant.commitments:
        # An input that can be negative is a change of power.
        powers = (x for x in plant.unit_inputs[unit] if x.endswith("_kw") and plant.inputs[x].lower >= 0)
        flows = [columns[name] for name in powers if name in columns]
        if flows and f"{unit}_command" not in columns:
            columns[f"{unit}_command"] = (flows[0] > plant.commitments[unit].min_kw / 2).astype(float)
        if (on := columns.get(f"{unit}_command")) is not None:
            columns.setdefault(f"{unit}_start", np.maximum(np.diff(on, prepend=on[0]), 0))


def _billed_flows(plant: Plant) -> list[str]:
    own = (name for unit in plant.billed for name in plant.unit_inputs[unit])
    return [name for name in own if name in plant.metered_inputs]
