"""An FMU for co-simulation as the plant, under FMI 2 or 3."""

import io
import math
import shutil
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from model.conventions import parse_zone
from model.errors import RunError
from model.parameters import Settings, near_miss
from model.plant.assembly import Plant
from model.simulation.steering import Values
from model.world.news import RunData

# FMPy's names for reading and writing a variable of each type, where they are not the type's own.
ACCESSORS = {("2", "Enumeration"): "Integer", ("3", "Enumeration"): "Int64"}
NOT_NUMBERS = "String", "Binary", "Clock"


class FmuLink(Settings):
    """A value that is `scale` times that of `name`, plus `offset`."""

    name: str | None = None
    """Where it comes from. Without one, it is the constant `offset`."""
    scale: float = 1
    """A factor, such as 1000 from kW to W."""
    offset: float = 0
    """Added after that, such as 273.15 from °C to K."""
    cumulative: bool = False
    """For a meter: it counts energy, which `scale` turns into kWh. A step then gets its mean power."""

    def of(self, values: Values) -> float:
        return self.offset + (self.scale * values[self.name] if self.name else 0.0)


def _as_link(given: Any) -> Any:
    if isinstance(given, str):
        return {"name": given}
    return {"offset": float(given)} if isinstance(given, int | float) else given


Links = dict[str, Annotated[FmuLink, BeforeValidator(_as_link)]]


class FmuSettings(Settings):
    file: str | None = None
    """An [FMU](outside.md#an-fmu-as-the-plant) that is simulated in place of the plant."""
    inputs: Links = Field(default_factory=dict)
    """For inputs and parameters of the FMU: a number, or a link to an input, state or series of the plant."""
    states: Links = Field(default_factory=dict)
    """For states of the plant: a link to a variable of the FMU. The others follow the plant's own model."""
    meters: Links = Field(default_factory=dict)
    """The same for inputs of the plant, such as a heat pump's power. The bill goes by these."""

    @model_validator(mode="before")
    @classmethod
    def _with_dotted_names(cls, keys: Any) -> Any:
        """A config nests a key such as `room.heater.u`, which is one name in an FMU."""
        if isinstance(keys, dict) and isinstance(inputs := keys.get("inputs"), dict):
            return keys | {"inputs": dict(_links_below(inputs))}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file and not (self.states or self.meters):
            raise ValueError("nothing is read from the FMU. Give fmu.states or fmu.meters")
        for name, link in (self.inputs | self.states).items():
            if link.cumulative:
                raise ValueError(f"only a meter can be cumulative, and {name} is none")
        return self

    def check_against(self, plant: Plant) -> None:
        if self.file:
            _check_names("states", self.states, plant.states, "the plant has no state")
            exports = [f"{plant.grid_name}_export_kw"] * (plant.import_name in self.meters)
            _check_names("meters", self.meters, [*plant.metered_inputs, *exports], "the plant has no input")

    def checked_file(self, plant: Plant, series: Iterable[str]) -> bytes:
        """The FMU's bytes. Raises ValueError if it cannot be run, or lacks a name."""
        import fmpy

        try:
            content = Path(str(self.file)).expanduser().read_bytes()
            description = fmpy.read_model_description(io.BytesIO(content))
            platforms = fmpy.supported_platforms(io.BytesIO(content))
        except OSError as error:
            raise ValueError(f"fmu.file: {self.file} cannot be read: {error.strerror}.") from None
        # FMPy raises plain exceptions.
        except Exception as error:
            raise ValueError(f"fmu.file: {self.file} is no valid FMU: {error}") from None
        if description.coSimulation is None or description.fmiVersion[0] not in "23":
            raise ValueError(f"fmu.file: export {self.file} for co-simulation under FMI 2 or 3.")
        if fmpy.platform not in platforms:
            raise ValueError(
                f"fmu.file: {self.file} is built for {', '.join(platforms)}, not {fmpy.platform}."
            )
        numbers = {
            x.name: x for x in description.modelVariables if x.type not in NOT_NUMBERS and not x.dimensions
        }
        settable = [name for name, x in numbers.items() if x.causality in ("input", "parameter")]
        _check_names("inputs", self.inputs, settable, "the FMU has no input or parameter")
        for name, link in self.inputs.items():
            if link.name and numbers[name].variability == "fixed":
                raise ValueError(f"fmu.inputs: {name} is fixed during a run. Give it a number.")
        own = [*plant.inputs, *plant.states, *plant.series_names, *series]
        _check_names("inputs", _sources(self.inputs), own, "the plant has no input, state or series")
        for key, links in (("states", self.states), ("meters", self.meters)):
            _check_names(key, _sources(links), numbers, "the FMU has no variable")
        return content


def _links_below(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict) and not value.keys() & FmuLink.model_fields.keys():
            yield from _links_below(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def _sources(links: Links) -> list[str]:
    return [link.name for link in links.values() if link.name]


def _check_names(key: str, given: Iterable[str], known: Iterable[str], lack: str) -> None:
    known = list(known)
    for name in given:
        if name not in known:
            raise ValueError(f"fmu.{key}: {lack} {name}. {near_miss(name, known, nearest=3)}")


class FmuPlant:
    """The FMU's time is the seconds since the year began, by which building models look up their weather."""

    def __init__(self, settings: FmuSettings, data: RunData) -> None:
        import fmpy

        self._settings = settings
        self._signals = data.signals
        self._step_s = data.step_s
        zone = parse_zone(data.timezone)
        new_year = datetime(datetime.fromtimestamp(data.start_s, zone).year, 1, 1, tzinfo=zone)
        self._start_s = data.start_s - new_year.timestamp()
        self._folder = fmpy.extract(io.BytesIO(data.fmu))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._description = fmpy.read_model_description(self._folder)
        self._version = self._description.fmiVersion[0]
        self._variables = {x.name: x for x in self._description.modelVariables}
        self._release: weakref.finalize[Any, Any] | None = None
        self._counters: Values = {}

    def start(self, values: Values) -> Values:
        import fmpy

        if self._release:
            self._release()
        with self._blamed():
            self._instance = fmu = fmpy.instantiate_fmu(self._folder, self._description, "CoSimulation")
            self._release = weakref.finalize(self, fmu.freeInstance)
            self._set(self._settings.inputs, 0, values)
            if self._version == "2":
                fmu.setupExperiment(startTime=self._start_s)
                fmu.enterInitializationMode()
            else:
                fmu.enterInitializationMode(startTime=self._start_s)
            fmu.exitInitializationMode()
            self._counters = self._read({x: y for x, y in self._settings.meters.items() if y.cumulative})
            return self._read(self._settings.states)

    def step(self, step: int, values: Values) -> tuple[Values, Values]:
        with self._blamed():
            self._set({name: link for name, link in self._settings.inputs.items() if link.name}, step, values)
            outcome = self._instance.doStep(self._start_s + step * self._step_s, self._step_s)
            if self._version == "3" and outcome[1]:
                raise RunError("the FMU has ended the simulation")
            flows = self._read(self._settings.meters)
            for name, before_kwh in self._counters.items():
                self._counters[name] = flows[name]
                flows[name] = (flows[name] - before_kwh) * 3600 / self._step_s
            return flows, self._read(self._settings.states)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except RunError:
            raise
        except Exception as error:
            raise RunError(f"the FMU {self._description.modelName} has failed: {error}") from None

    def _accessor(self, verb: str, name: str) -> Any:
        kind = self._variables[name].type
        return getattr(self._instance, verb + ACCESSORS.get((self._version, kind), kind))

    def _set(self, links: Links, step: int, values: Values) -> None:
        known = {name: float(series[step]) for name, series in self._signals.items()} | values
        for name, link in links.items():
            variable = self._variables[name]
            value = link.of(known)
            is_whole = not variable.type.startswith(("Real", "Float"))
            self._accessor("set", name)([variable.valueReference], [round(value) if is_whole else value])

    def _read(self, links: Links) -> Values:
        read = {}
        for name in _sources(links):
            read[name] = float(self._accessor("get", name)([self._variables[name].valueReference])[0])
            if not math.isfinite(read[name]):
                raise RunError(f"the FMU's {name} is {read[name]}")
        return {name: link.of(read) for name, link in links.items()}
