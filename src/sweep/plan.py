"""From a request to its runs, with all config and data checked before anything is solved."""

import json
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

from metrics.study import CORE_AXES
from model import Plant
from model.control.forecast import ForecastSettings
from model.plant.checks import check_conversions
from model.plant.doubts import doubts
from model.settings import near_miss
from model.signals import MONTH, SIGNAL_COLUMNS, Series
from sweep import identity
from sweep.config.compose import Request
from sweep.config.grid import VARIANT, Grid
from sweep.config.schema import RunConfig, validate
from sweep.config.tree import Tree, value_at
from sweep.data.inputs import Reader
from sweep.data.spec import InputConfig
from sweep.data.steps import months
from sweep.errors import InputError
from sweep.jobs import RunData

# Rough costs on one core. They order the runs, and the progress bar corrects them as it goes.
REFERENCE_S_PER_STEP = 1.2e-3
RUN_OVERHEAD_S = 0.05


@dataclass(slots=True)
class PlannedRun:
    """Small, since a sweep holds up to 100,000. The config is built again when it is needed."""

    run_id: str
    overrides: Tree
    labels: Tree
    """Its values in the results table."""
    reference_id: str
    anchor_id: str
    """The reference from the forecasts. Under perfect foresight it is the same."""
    origins_id: int
    estimate_s: float
    reference_estimate_s: float


@dataclass
class _Loaded:
    data: RunData
    origins_id: int
    digest: str
    signals_digest: str
    anchor_digest: str


class SweepPlan:
    def __init__(self, request: Request) -> None:
        self.request, self.grid = request, Grid(request)
        self.origins: list[dict[str, dict[str, Any]]] = []
        """Each distinct account of where the signals came from."""
        self._reader = Reader()
        self._forecast_kinds: set[str] = set()
        self._forecast_keys: set[str] = set()
        self._configured_signals: set[str] = set()
        self._doubts: dict[str, None] = {}
        self._cached_load = lru_cache(maxsize=256)(self._load)
        planned = (self._plan(variant, overrides) for variant, overrides in self.grid)
        self.runs = list({(run.run_id, repr(run.labels)): run for run in planned}.values())
        read = {signal for origins in self.origins for signal in origins}
        self._unread_signals = sorted(self._configured_signals - read)
        for name in self._unread_signals:
            if name not in SIGNAL_COLUMNS:
                raise InputError(
                    f"data.{name}: the plant reads no such series. {near_miss(name, sorted(read))}"
                )

    def config(self, overrides: Tree) -> RunConfig:
        return validate(RunConfig, self.request.run_tree(overrides))

    def data(self, config: RunConfig) -> RunData:
        return self._loaded(config).data

    def manifest(self) -> dict[str, Any]:
        """What the store keeps of the plan, so that results can be collected without the config."""
        runs = [{"run_id": run.run_id, "labels": run.labels, "origins": run.origins_id} for run in self.runs]
        described = {"axes": self.grid.axes, "origins": self.origins, "doubts": list(self._doubts)}
        return {"name": self.request.name, **described, "runs": runs}

    @property
    def notes(self) -> list[str]:
        """Repairs and warnings about the plant and the data."""
        notes = (
            f"{signal}: {note}"
            for origins in self.origins
            for signal, o in origins.items()
            for note in o["notes"]
        )
        kinds = {key: "file" if key == "file" else "noisy" for key in sorted(self._forecast_keys)}
        idle = (
            f"forecast.{key} has no effect without forecast.kind={kind}"
            for key, kind in kinds.items()
            if kind not in self._forecast_kinds
        )
        unread = (
            f"data.{name} has no effect, since the plant does not read it" for name in self._unread_signals
        )
        return list(dict.fromkeys([*self._doubts, *idle, *unread, *notes]))

    def _plan(self, variant: str | None, overrides: Tree) -> PlannedRun:
        try:
            config = self.config(overrides)
            loaded = self._loaded(config)
        except InputError as error:
            where = ", ".join(f"{key}={value}" for key, value in overrides.items())
            raise InputError(f"{error}\n(in the run with {where})" if where else str(error)) from None
        self._configured_signals.update(config.data.configured)
        self._doubts |= dict.fromkeys(
            doubts(config.model_plant(), config.plant, config.regularisation, loaded.data.signals)
        )
        self._forecast_kinds.add(config.forecast.kind)
        self._forecast_keys.update(config.forecast.model_dump(exclude={"kind"}, exclude_defaults=True))
        values = config.model_dump(mode="json")
        labels = {key: _label(key, value_at(values, key), overrides) for key in (*CORE_AXES, *self.grid.keys)}
        if VARIANT in self.grid.axes:
            labels[VARIANT] = variant
        return PlannedRun(
            identity.run_id(config, loaded.digest),
            overrides,
            labels,
            identity.reference_id(config, loaded.signals_digest),
            identity.reference_id(config, loaded.anchor_digest),
            loaded.origins_id,
            _estimate_s(config),
            REFERENCE_S_PER_STEP * config.reference_steps,
        )

    def _loaded(self, config: RunConfig) -> _Loaded:
        window = InputConfig.model_construct(
            **{key: getattr(config, key) for key in InputConfig.model_fields}
        )
        return self._cached_load(window, config.model_plant(), config.forecast)

    def _load(self, config: InputConfig, plant: Plant, forecast: ForecastSettings) -> _Loaded:
        inputs = self._reader.read(config, plant, config.reference_steps)
        try:
            check_conversions(plant, inputs.series)
        except ValueError as error:
            raise InputError(f"plant: at some of the times, {error}") from None
        origins, extra = inputs.origins, Series()
        if forecast.kind == "persistence":
            try:
                before = self._reader.read(config, plant, config.day_steps, -config.day_steps)
                extra = before.series | {MONTH: months(before.steps_s, config.timezone)}
            except InputError as error:
                raise InputError(
                    f"{error}\nforecast.kind=persistence also reads the day before the week."
                ) from None
        elif forecast.kind == "file":
            given = self._reader.read_forecast(str(forecast.file), config, inputs)
            extra = given.series
            for signal, origin in origins.items():
                if f"{signal} forecast" not in given.origins and not origin.source.startswith("constant"):
                    origin.notes.append("not in forecast.file, so it is foreseen perfectly")
            origins = origins | given.origins
        signals = inputs.series | {MONTH: months(inputs.steps_s, config.timezone)}
        data = RunData(int(inputs.steps_s[0]), config.step_s, signals, extra)
        described = {signal: asdict(origin) for signal, origin in origins.items()}
        if described not in self.origins:
            self.origins.append(described)
        signals_digest = identity.series_digest(data.signals)
        digest = signals_digest + identity.series_digest(extra)
        anchor_digest = identity.series_digest(data.anchor_signals(forecast))
        return _Loaded(data, self.origins.index(described), digest, signals_digest, anchor_digest)


def _label(key: str, value: Any, overrides: Tree) -> Any:
    if key == "plant" and isinstance(overrides.get(key), str):
        return overrides[key]
    if isinstance(value, dict):
        return json.dumps(overrides.get(key, {}), sort_keys=True, ensure_ascii=False)
    # A parameter without a mismatch has a factor of 1.
    return 1.0 if value is None and key.startswith("mismatch.") and key.count(".") >= 2 else value


def _estimate_s(config: RunConfig) -> float:
    horizon = config.plan_steps(config.day_steps)
    if config.controller != "empc":
        step_ms = 0.4
    elif config.solver.method == "plain":
        step_ms = 12 + 1.5 * horizon * (1 + horizon / 200)
    elif config.forecast.kind != "perfect" or config.mismatch:
        step_ms = 1 + 0.06 * horizon
    else:
        # Near the reference, most steps solve only the tail of the horizon.
        is_anchored = config.w_term >= 300 or config.terminal == "price"
        step_ms = (
            1 + 0.02 * min(horizon, 72) + 0.003 * horizon + (0 if is_anchored else 0.025 * min(horizon, 432))
        )
    return RUN_OVERHEAD_S + config.steps * step_ms / 1000
