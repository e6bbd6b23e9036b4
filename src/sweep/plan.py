"""From a request to its runs, with all config and data checked before anything is solved."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import polars as pl

from metrics.advice import MPC, ROLE, SETTING
from metrics.study import CORE_AXES, labels_text
from model import RunError
from model.control.anchor import is_needed
from model.loop import leg_steps
from model.parameters import near_miss
from model.plant.doubts import doubts
from model.plugins import TARGET, parameters_of
from model.signals import SIGNAL_COLUMNS, window
from sweep import identity
from sweep.config.advice import AdviceConfig
from sweep.config.compose import Request
from sweep.config.grid import VARIANT, Grid
from sweep.config.schema import CLASS_KEYS, RunConfig, validate
from sweep.config.tree import Tree, value_at
from sweep.data.inputs import Reader
from sweep.data.spec import InputConfig
from sweep.errors import InputError
from sweep.loading import load, resolved, span_or_year
from sweep.results import weeks_of_run
from sweep.run_data import RunData
from sweep.store import Store
from sweep.text import one_of_each_kind
from sweep.tournament import Entry, Point, Tournament, long_memory

MOST_LOADED = 256
# The kinds of forecast that read a key. All others are for `noisy`.
FORECAST_KEYS = {"file": ["file"], "history_days": ["history"]} | {
    key: ["history", "noisy", "persistence", "file"] for key in ("measured_now", "day_ahead", "error_days")
}
# Rough costs on one core. They order the runs, and the progress bar corrects them as it goes.
REFERENCE_S_PER_STEP = 7e-4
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
    days: float
    legs: int


@dataclass
class _Loaded:
    data: RunData
    origins_id: int
    digest: str
    signals_digest: str
    anchor_digest: str


class SweepPlan:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.grid = Grid(request)
        self.origins: list[dict[str, dict[str, Any]]] = []
        """Each distinct account of where the signals came from."""
        self._reader = Reader()
        self._forecast_kinds: set[str] = set()
        self._forecast_keys: set[str] = set()
        self._configured_signals: set[str] = set()
        self._with_own_class: set[str] = set()
        self._doubts: dict[str, None] = {}
        self._loaded_data: dict[Any, _Loaded] = {}
        self.remarks: dict[str, None] = {}
        """What was decided for the user."""
        self.axes = self.grid.axes
        self._tournament: Tournament | None = None
        self._is_judged = False
        if self.grid.advice:
            self._tournament = self._open_tournament(self.grid.advice)
            self.axes = [ROLE, SETTING, "week"]
            planned = [self._plan_entry(entry) for entry in self._tournament.first_round()]
        else:
            planned = [self._plan(variant, overrides) for variant, overrides in self.grid]
        self.runs = list({(run.run_id, repr(run.labels)): run for run in planned}.values())
        self._refuse_unused_classes()
        read = {signal for origins in self.origins for signal in origins}
        self._unread_signals = sorted(self._configured_signals - read)
        for name in self._unread_signals:
            if name not in SIGNAL_COLUMNS:
                raise InputError(
                    f"data.{name}: the plant reads no such series. {near_miss(name, sorted(read))}"
                )

    def _refuse_unused_classes(self) -> None:
        for key in set(CLASS_KEYS) - self._with_own_class:
            for given in self.request.typed_keys | self.request.grid_keys:
                if given.startswith(f"{key}."):
                    raise InputError(
                        f"no run would use {given}, since an axis sets {key}. Put your class on the axis, "
                        f"as in 'axes.{key}=[{{{TARGET}:my_file.MyClass}},...]'."
                    )

    def _open_tournament(self, advice: AdviceConfig) -> Tournament:
        if "week" in self.grid.keys or "week" in self.request.typed_keys:
            raise InputError("advice picks its own weeks. To name them, set advice.weeks and not week.")
        with self.request.code.blamed():
            points = [Point(variant, overrides, self.config(overrides)) for variant, overrides in self.grid]
            fixed_keys = self.request.typed_keys | {
                k for k in self.request.grid_keys if k.startswith("rule.")
            }
            tournament = Tournament(points, fixed_keys, self.config)
        spans = [span_or_year(self._reader, point.config) for point in points]
        first = max(span.first for span in spans)
        end = min(span.end for span in spans)
        days = math.ceil(max(point.config.days for point in points))
        weeks = advice.split(first, end, days)[0]
        samples = (self._checked(points[0].overrides | {"week": str(week)})[1] for week in weeks)
        memory = long_memory(points[0].config, [loaded.data.signals for loaded in samples])
        can_be_unbroken = not advice.weeks and all(point.config.anchor.refresh_h for point in points)
        if advice.unbroken and not can_be_unbroken:
            raise InputError("advice.unbroken=true needs anchor.refresh_h, and no advice.weeks.")
        if can_be_unbroken and (bool(memory) if advice.unbroken is None else advice.unbroken):
            remark = tournament.use_unbroken_runs(advice, first, end, days)
            self.remarks[f"The plant remembers {memory}. {remark}" if memory else remark] = None
        else:
            self.remarks[tournament.use_weeks(advice, first, end, days)] = None
            if memory:
                self._doubts[f"the plant remembers {memory}, which single weeks cannot show"] = None
        return tournament

    def _plan_entry(self, entry: Entry) -> PlannedRun:
        """A rival's `setting` begins with its name."""
        run = self._plan(entry.variant, entry.overrides)
        controller = run.labels.setdefault("controller", MPC)
        setting = entry.words if controller == MPC else f"{controller} {entry.words}".strip()
        run.labels |= {ROLE: entry.role, SETTING: setting}
        return run

    def add_judging(self, results: Callable[[], pl.DataFrame]) -> bool:
        """Once the settings have competed, adds the runs on which the winners are judged."""
        if self._tournament is None or self._is_judged:
            return False
        self._is_judged = True
        entries = self._tournament.final_round(results(), partial(weeks_of_run, Store(self.request.out)))
        self.runs += map(self._plan_entry, entries)
        return bool(entries)

    def config(self, overrides: Tree) -> RunConfig:
        tree, remark = resolved(self._reader, self.request.run_tree(overrides))
        if remark:
            self.remarks[remark] = None
        return validate(RunConfig, tree)

    def data(self, config: RunConfig) -> RunData:
        return self._loaded(config).data

    def manifest(self) -> dict[str, Any]:
        """What the store keeps of the plan, so that results can be collected without the config."""
        runs = [{"run_id": run.run_id, "labels": run.labels, "origins": run.origins_id} for run in self.runs]
        described = {
            "axes": self.axes,
            "origins": self.origins,
            "doubts": list(self._doubts),
            "remarks": list(self.remarks),
            "covered_days": self._tournament.covered_days if self._tournament else None,
        }
        return {"name": self.request.name, **described, "runs": runs}

    @property
    def assumptions(self) -> list[str]:
        """What the files left open, each once."""
        found = (
            f"{o['source'].split(', days of')[0].split(' × ')[0]}: {text}"
            for origins in self.origins
            for o in origins.values()
            for text in o["assumptions"]
        )
        return list(dict.fromkeys(found))

    @property
    def notes(self) -> list[str]:
        """Repairs and warnings about the plant and the data."""
        notes = one_of_each_kind(
            f"{signal}: {note}"
            for origins in self.origins
            for signal, o in origins.items()
            for note in o["notes"]
        )
        kinds = {key: FORECAST_KEYS.get(key, ["noisy"]) for key in sorted(self._forecast_keys)}
        idle = (
            f"forecast.{key} has no effect without forecast.kind={' or '.join(readers)}"
            for key, readers in kinds.items()
            if self._forecast_kinds.isdisjoint(readers)
        )
        unread = (
            f"data.{name} has no effect, since the plant does not read it" for name in self._unread_signals
        )
        return list(dict.fromkeys([*self._doubts, *idle, *unread, *notes]))

    def _checked(self, overrides: Tree) -> tuple[RunConfig, _Loaded]:
        try:
            with self.request.code.blamed():
                config = self.config(overrides)
                return config, self._loaded(config)
        except (InputError, RunError) as error:
            where = ", ".join(f"{key}={value}" for key, value in overrides.items())
            raise InputError(f"{error}\n(in the run with {where})" if where else str(error)) from None

    def _plan(self, variant: str | None, overrides: Tree) -> PlannedRun:
        config, loaded = self._checked(overrides)
        self._configured_signals.update(config.data.configured)
        self._doubts |= dict.fromkeys(
            doubts(config.model_plant(), config.plant, config.regularisation, loaded.data.signals)
        )
        self._with_own_class.update(config.own_classes)
        self._forecast_kinds.add(config.forecast.shipped_kind)
        self._forecast_keys.update(config.forecast.model_dump(exclude={"kind"}, exclude_defaults=True))
        values = config.model_dump(mode="json")
        labels = {key: _label(key, value_at(values, key), overrides) for key in (*CORE_AXES, *self.grid.keys)}
        if VARIANT in self.grid.axes:
            labels[VARIANT] = variant
        judged = config.true_plant or config.plant
        return PlannedRun(
            identity.run_id(config, loaded.digest),
            overrides,
            labels,
            identity.reference_id(config, judged, loaded.signals_digest),
            identity.reference_id(
                config, judged if config.anchor.is_rolling else config.plant, loaded.anchor_digest
            ),
            loaded.origins_id,
            _estimate_s(config),
            REFERENCE_S_PER_STEP * config.judged_steps * (1 + 1.5 * config.anchor.is_rolling),
            config.days,
            math.ceil(config.steps / leg_steps(config, config.steps, config.day_steps)),
        )

    def _loaded(self, config: RunConfig) -> _Loaded:
        lengths = config.window_steps, config.judged_steps, config.anchor_steps, config.anchor.is_rolling
        inputs = (getattr(config, key) for key in InputConfig.model_fields)
        key = (
            *inputs,
            config.model_plant(),
            config.judged_plant(),
            config.learns_from_errors and config.error_days and config.plan_steps(config.day_steps),
            config.forecast,
            *lengths,
            config.forecast.kind == "file" and config.steps,
        )
        if key not in self._loaded_data:
            if len(self._loaded_data) >= MOST_LOADED:
                del self._loaded_data[next(iter(self._loaded_data))]
            self._loaded_data[key] = self._load(config)
        return self._loaded_data[key]

    def _load(self, config: RunConfig) -> _Loaded:
        data, origins = load(self._reader, config)
        described = {signal: asdict(origin) for signal, origin in origins.items()}
        if described not in self.origins:
            self.origins.append(described)
        digest = identity.series_digest(data.signals) + identity.series_digest(data.for_forecast())
        judged = anchored = identity.series_digest(window(data.signals, 0, config.judged_steps))
        if not config.anchor.is_rolling:
            anchored = identity.series_digest(data.anchor_signals(config.forecast, config.anchor_steps))
        return _Loaded(data, self.origins.index(described), digest, judged, anchored)


def _label(key: str, value: Any, overrides: Tree) -> Any:
    if key in ("plant", "true_plant") and isinstance(overrides.get(key), str):
        return overrides[key]
    if key in CLASS_KEYS and isinstance(value, dict):
        # Parameters that vary tell one entry of the axis from another.
        given = overrides.get(key, {}) | {
            name.removeprefix(f"{key}."): each
            for name, each in overrides.items()
            if name.startswith(f"{key}.")
        }
        return str(value[TARGET]) + (f"({labels_text(own, own)})" if (own := parameters_of(given)) else "")
    if isinstance(value, dict):
        return json.dumps(overrides.get(key, {}), sort_keys=True, ensure_ascii=False)
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    # A parameter without a mismatch has a factor of 1.
    return 1.0 if value is None and key.startswith("mismatch.") and key.count(".") >= 2 else value


def _estimate_s(config: RunConfig) -> float:
    horizon = config.plan_steps(config.day_steps)
    if config.controller == "stochastic":
        step_ms = 0.2 * horizon * config.stochastic.scenarios
    elif config.controller != "empc":
        step_ms = 0.4
    elif config.solver.method == "plain":
        step_ms = 12 + 1.5 * horizon * (1 + horizon / 200)
    elif config.forecast.kind != "perfect" or config.mismatch or config.true_plant:
        step_ms = 2 + 0.03 * horizon
    else:
        # Near the reference, most steps solve only the tail of the horizon.
        is_anchored = config.w_term >= 300 or config.terminal == "price"
        step_ms = (
            1 + 0.02 * min(horizon, 72) + 0.003 * horizon + (0 if is_anchored else 0.025 * min(horizon, 432))
        )
    anchors = 0.0
    if config.anchor.is_rolling and is_needed(config.model_plant(), config):
        anchors = 24 * config.days / (config.anchor.refresh_h or 24 * config.days)
    return (
        RUN_OVERHEAD_S
        + config.steps * step_ms / 1000
        + anchors * config.anchor_steps * REFERENCE_S_PER_STEP / 2
    )
