"""The simulated plant, step by step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from model.control.settings import ControlSettings
from model.errors import RunError, SolverError, at_step
from model.forecast.knowledge import check_numbers
from model.messages import HELD_LOG, Command, MeterCommand, Observation, checked_meters, time_text
from model.parameters import near_miss
from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.plant.start import at_rest, starting_values
from model.reference import Reference
from model.signals import CLOCK, length, window
from model.simulation.bill import bill_of_readings
from model.simulation.simulator import Simulator
from model.simulation.steering import Values
from model.units.base import UNLIMITED_KW
from model.units.peaks.billing import Billing
from model.world.news import News, RunData
from model.world.outside import OutsidePlant
from model.world.positions import Positions
from model.world.wiring import Wiring

# The part of an input's range by which the plant may snap a planned value.
SNAP_TOLERANCE = 1e-4
COMMAND_KEYS = list(Command.__annotations__)
# Steps are turned into a table this often, since a record takes ten times the memory of a row.
BATCH_DAYS = 7
# The columns that say how a step was decided, each with what it holds if a command's log does not say.
USUAL_LOG = {
    "solve_ms": 0.0,
    "solve_ms_anchor": 0.0,
    "anchor": "",
    "solved_by": "own",
    "weight": np.nan,
    "weight_proof": "",
    "retries": 0,
    "timed_out": False,
    "relaxed_steps": 0,
    "mip_gap": np.nan,
}


class World:
    """A plant with the true data. It tells of them only what could be known at each step."""

    def __init__(
        self,
        model: Plant,
        plant: Plant,
        data: RunData,
        settings: ControlSettings,
        steps: int,
        anchor_steps: int,
        orbit: Reference | None = None,
        outside: OutsidePlant | None = None,
    ) -> None:
        """It simulates `plant` for a controller that believes in `model`, from rest or from an `orbit`.

        What an `outside` plant measures replaces what was simulated.
        """
        self._outside = outside
        self._model = model
        self.plant = plant
        self._data = data
        self._settings = settings
        self.steps = steps
        self._orbit = orbit
        self._news = News(model, data, settings, steps, anchor_steps)
        signals = data.signals
        billing = Billing(signals, steps, plant.step_h, ends_with_run=settings.starts_at_rest)
        self._signals = signals | billing.signals if plant.peaks else signals
        self._positions = Positions(plant, signals, data.start_s, steps)
        self._is_model_exact = plant.works_like(model) and not (settings.measure or outside)
        self._rewind()

    def reset(self) -> Observation:
        """Goes back to the start. Gives the first observation, with the history that was known by then."""
        self._rewind()
        return self.observation

    def _rewind(self) -> None:
        self._wiring = Wiring(self._model, self.plant, self._settings, self._signals)
        if self._orbit:
            values = self._wiring.start(self._orbit.start(self._model))
        else:
            values = at_rest(self._model, self._signals) | at_rest(self.plant, self._signals)
        carried = starting_values(self.plant, values, self._settings.start)
        if self._outside:
            series = {name: float(x[0]) for name, x in self.plant.series(window(self._signals, 0, 1)).items()}
            carried |= self._outside.start(dict.fromkeys(self.plant.inputs, 0.0) | carried | series)
        self.restore({"step": 0, "commanded_step": None, "carried": carried})

    def state(self) -> dict[str, Any]:
        """Where it stands, as plain data."""
        carried = {name: float(x) for name, x in self._carried.items()}
        state = {"step": self.current_step, "commanded_step": self._commanded_step, "carried": carried}
        return state | {"positions": self._positions.state(self.current_step)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Goes on from a state. Its trajectory begins there."""
        self.current_step: int = state["step"]
        self._commanded_step: int | None = state["commanded_step"]
        self._carried: Values = state["carried"]
        self._positions.restore(self.current_step, state.get("positions", {}))
        self._tables: list[pl.DataFrame] = []
        self._records: list[Values] = []
        self._logs: list[dict[str, Any]] = []

    @property
    def is_done(self) -> bool:
        return self.current_step >= self.steps

    @property
    def observation(self) -> Observation:
        return self._news.observation(
            self.current_step, self._wiring.measured(self._carried), self._commanded_step
        )

    def step(self, command: Command) -> Observation:
        """Applies a command for one step, and gives the observation after it.

        Args:
            command: What a controller gives. `{"inputs": {"battery_charge_kw": 2}}` is enough.

        Raises:
            RunError: The command is faulty, or the world is done.
        """
        observation = self.follow(command, 1)
        start = time_text(self._data.start_s + (self.current_step - 1) * self._data.step_s)
        observation["flows"] = [
            {"series": name, "start": start, "values": [float(self._record[name])]}
            for name in self._model.metered_inputs
            if name in self._record
        ]
        return observation

    def last_step(self) -> Values:
        """The numbers of the trajectory's last row, without building its table."""
        columns = self._simulator.columns([self._record], self._carried)
        return {name: float(x[0]) for name, x in columns.items()} | prefixed("end", self._carried)

    def follow(self, command: Command, most_steps: int) -> Observation:
        """The same for as long as the command holds, or for `most_steps`. It tells of all those steps."""
        first = self.current_step
        with at_step(first):
            set_points = self._checked_inputs(command)[:most_steps]
            meters = self._checked_meters(command["meters"]) if command.get("meters") else None
            self._positions.take(command.get("positions", []), first)
        for ahead, inputs in enumerate(set_points[: self.steps - first]):
            self._apply(inputs, meters, command)
            self._logs.append(HELD_LOG if ahead else command.get("log", {}))
            if len(self._records) == BATCH_DAYS * self.plant.day_steps:
                self._close_batch()
        self._commanded_step = first
        return self.observation

    def _apply(self, inputs: Values, meters: dict[str, MeterCommand] | None, command: Command) -> None:
        step = self.current_step
        with at_step(step):
            if not self._records:
                signals = window(self._signals, step, BATCH_DAYS * self.plant.day_steps)
                self._simulator = Simulator(self.plant, self._settings.regularisation, signals)
            sensed = self._sensed_prices(command.get("expected", {}))
            if self.plant.trading:
                inputs = inputs | self._positions.at(step)
            record, self._carried = self._simulator.step(
                len(self._records),
                self._carried,
                self._wiring.command(step, self._carried, inputs, sensed),
                sensed,
                meters,
            )
            if command.get("is_exact") and self._is_model_exact:
                self._check_applied(inputs, record)
            if self._outside:
                flows, states = self._outside.step(step, record)
                record, expected = self._simulator.as_measured(record, flows)
                self._carried = expected | states
        self.current_step += 1
        self._record = record
        self._records.append(record)

    def _checked_inputs(self, command: Any) -> list[Values]:
        """The set points of each step for which a command holds."""
        if self.is_done:
            raise RunError("the world is done. Call reset() to begin again")
        if not (isinstance(command, dict) and isinstance(inputs := command.get("inputs"), dict)):
            raise RunError('a command is a dict such as {"inputs": {"battery_charge_kw": 2}}')
        if not (isinstance(later := command.get("later", []), list) and all(type(x) is dict for x in later)):
            raise RunError("a command's later is a list of dicts like its inputs")
        for each in (inputs, *later):
            for name in each.keys() - self._model.inputs.keys():
                raise RunError(f"the plant has no input {name}. {near_miss(str(name), self._model.inputs)}")
            check_numbers(each.values(), "a command's inputs")
        for key in command.keys() - COMMAND_KEYS:
            raise RunError(f"a command has no key {key}. {near_miss(str(key), COMMAND_KEYS)}")
        for key in ("expected", "log"):
            if not isinstance(command.get(key, {}), dict):
                raise RunError(f"a command's {key} is a dict")
        check_numbers(command.get("expected", {}).values(), "a command's expected")
        return [inputs, *later]

    def _checked_meters(self, given: Any) -> dict[str, MeterCommand]:
        meters = checked_meters(given)
        model = self._model
        for carrier, meter in meters.items():
            if carrier not in model.carriers:
                raise RunError(f"the plant has no carrier {carrier}. {near_miss(carrier, model.carriers)}")
            movable = [x for x in model.carriers[carrier] if model.unit_inputs[x] and x != model.grid_name]
            ranges = *meter.get("ranges", ()), *meter.get("reserves", ())
            for name in meter.get("released", ()):
                if name not in model.free_running[carrier]:
                    raise RunError(f"{name} cannot be released, since it is no plain source of {carrier}")
            for name in (each["unit"] for each in ranges):
                if name not in movable:
                    raise RunError(f"{name} cannot follow the meter of {carrier}. {near_miss(name, movable)}")
        return meters

    def _sensed_prices(self, expected: Values) -> Values:
        """For each price that is not known yet, what the command expects, or else the last that is."""
        data = self._data
        sensed = {}
        for name in data.known_until.keys() & self._signals.keys():
            if (until := self._news.until(name, self.current_step)) <= self.current_step:
                sensed[name] = expected.get(name, float(data.series[name][max(data.origin + until - 1, 0)]))
        return sensed

    def _check_applied(self, inputs: Values, record: Values) -> None:
        for name, spec in self.plant.inputs.items():
            planned = inputs.get(name, 0)
            span = spec.upper - spec.lower if spec.upper < UNLIMITED_KW else abs(planned) + self.plant.size_kw
            if spec.recorded and abs(record[name] - planned) > SNAP_TOLERANCE * max(span, 1):
                raise SolverError(
                    f"the plan set {name} to {planned:g}, but the plant applied {record[name]:g}"
                )

    def _close_batch(self) -> None:
        count = len(self._records)
        first = self.current_step - count
        hidden = {CLOCK, *self._model.timetables, *self.plant.timetables}
        columns = window(
            {name: x for name, x in self._data.signals.items() if name not in hidden}, first, count
        )
        columns |= self._simulator.columns(self._records, self._carried if self._outside else None)
        for name in self.plant.states:
            columns[f"end_{name}"] = np.append(columns[name][1:], self._carried[name])
        usual = USUAL_LOG | {
            f"planned_deviation_{name}": np.nan for name in (*self.plant.states, *self._model.states)
        }
        usual |= {name: None for log in self._logs for name in log if name not in usual}
        logs = {name: [log.get(name, default) for log in self._logs] for name, default in usual.items()}
        logs = {f"log_{name}" if name in ("time", *columns) else name: x for name, x in logs.items()}
        table = pl.DataFrame(columns).hstack(pl.DataFrame(logs, strict=False).fill_nan(None))
        self._tables.append(table.insert_column(0, self._times(first, self.current_step)))
        self._records = []
        self._logs = []

    def trajectory(self) -> pl.DataFrame:
        """A row for each step so far, with the columns of a sweep's trajectory but those of its reference."""
        if self._records:
            self._close_batch()
        return pl.concat(self._tables, how="diagonal_relaxed") if self._tables else pl.DataFrame()

    def bill(self, readings: pl.DataFrame) -> pl.DataFrame:
        """The bill of each step under its tariff and prices, for a plant that it has not simulated.

        Args:
            readings: A row for each step from the start on, with the trajectory's names: the grid's
                `<unit>_import_kw`, and the flows and starts of any other unit that has a cost. Exports are
                negative imports, or stand in `<unit>_export_kw`. A column `time` is checked.
        """
        if not 0 < readings.height <= min(self.steps, length(self._signals)):
            raise RunError(f"the readings have {readings.height} rows, and the world has {self.steps} steps")
        times = self._times(0, readings.height)
        if "time" in readings and not times.equals(readings["time"].cast(times.dtype, strict=False)):
            raise RunError(f"the readings need a row for each step, in order from {times[0]} on")
        numbers = readings.select(pl.selectors.numeric() | pl.selectors.boolean()).cast(pl.Float64)
        columns = {
            column.name: column.to_numpy() for column in numbers if column.is_finite().all(ignore_nulls=False)
        }
        return pl.DataFrame(bill_of_readings(self.plant, self._signals, columns, readings.height))

    def _times(self, first: int, end: int) -> pl.Series:
        return utc_times(self._data.start_s + self._data.step_s * np.arange(first, end))


def utc_times(steps_s: np.ndarray) -> pl.Series:
    return pl.from_epoch(pl.Series("time", steps_s), "s").dt.cast_time_unit("us").dt.replace_time_zone("UTC")
