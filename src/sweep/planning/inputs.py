"""Each run's checked config and its data. Runs that read the same data share them."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass

from cachetools import LRUCache

from model import Plant
from model.errors import RunError
from model.plant.checks import possible_loop
from model.world.news import RunData
from sweep.config.compose import Request
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.data.inputs import Reader
from sweep.data.spec import DEFAULT_ZONE, InputConfig
from sweep.errors import InputError
from sweep.planning.notes import Notes
from sweep.runs import identity
from sweep.runs.jobs import ReferenceJob
from sweep.runs.loading import Span, load, located, resolved, span_or_year
from sweep.runs.price_knowledge import price_series

MOST_LOADED = 256


@dataclass
class Loaded:
    data: RunData
    origins_id: int
    """Its place in `Notes.origins`."""
    digest: str
    judged_digest: str
    """Of the series on which the run's reference or yardstick is solved."""
    anchor_digest: str | None
    """Of the forecasts on which its anchor is solved, if it starts on one."""


class RunInputs:
    def __init__(self, request: Request, notes: Notes) -> None:
        self._request = request
        self._notes = notes
        self._reader = Reader()
        self._loaded: LRUCache[Hashable, Loaded] = LRUCache(MOST_LOADED)

    def config(self, overrides: Tree) -> RunConfig:
        with self._request.code.blamed():
            tree, remark = resolved(self._reader, self._request, overrides)
            if remark:
                self._notes.remark(remark)
            config = located(self._reader, RunConfig, tree)
            if config.timezone != tree.get("timezone", DEFAULT_ZONE):
                self._notes.remark(f"The site keeps the time of {config.timezone}, as its files show.")
            return config

    def checked(self, overrides: Tree) -> tuple[RunConfig, Loaded]:
        """A run's config and data. An error says which run it is about."""
        try:
            config = self.config(overrides)
            with self._request.code.blamed():
                return config, self.loaded(config)
        except (InputError, RunError) as error:
            where = ", ".join(f"{key}={value}" for key, value in overrides.items())
            raise InputError(f"{error}\n(in the run with {where})" if where else str(error)) from None

    def span(self, config: RunConfig) -> Span:
        """The days that the data leave for such runs."""
        return span_or_year(self._reader, config)

    def loaded(self, config: RunConfig) -> Loaded:
        key = what_decides_the_data(self._reader, config)
        if (loaded := self._loaded.get(key)) is None:
            loaded = self._loaded[key] = self._load(config)
        return loaded

    def _load(self, config: RunConfig) -> Loaded:
        data, origins = load(self._reader, config)
        origins_id = self._notes.add_origins({signal: asdict(origin) for signal, origin in origins.items()})
        judged_digest = identity.data_digest(ReferenceJob.of(config, data, is_anchor=False).signals)
        anchor_digest = None
        if not config.starts_at_rest:
            anchor_digest = identity.data_digest(ReferenceJob.of(config, data, is_anchor=True).signals)
        return Loaded(data, origins_id, identity.data_digest(data), judged_digest, anchor_digest)


def what_decides_the_data(reader: Reader, config: RunConfig) -> Hashable:
    """All that `load` takes from a config, be it to read the series or to check the plant against them."""
    needs = config.controller_needs
    plants = [config.model_plant()]
    if config.true_plant or config.mismatch:
        plants += [config.judged_plant(), config.simulated_plant()]
    return (
        *(getattr(config, key) for key in InputConfig.model_fields),
        *(_what_it_reads(reader, config, plant) for plant in plants),
        "timezone" in config.model_fields_set,
        config.forecast,
        "published_h" in config.forecast.day_ahead.model_fields_set,
        config.starts_at_rest,
        config.fmu.model_dump_json(),
        (config.window_steps, config.judged_steps, config.anchor_steps),
        needs.history_days,
        needs.past_errors and config.error_days and config.plan_steps(config.day_steps),
        config.forecast.forecast_file and config.steps,
    )


def _what_it_reads(reader: Reader, config: RunConfig, plant: Plant) -> Hashable:
    signals = tuple(reader.signals(config, plant))
    return (
        signals,
        plant.on_the_clock,
        plant.grid and plant.grid.price_eur_mwh,
        tuple(price_series(plant)),
        plant.grid and repr((plant.grid.markets, plant.grid.reserves, plant.grid.imbalance_eur_mwh)),
        tuple(plant.timetables.values()),
        tuple(named.series for unit in plant.sizeless.values() for named in unit.named_series().values()),
        # What is checked at each step of the data.
        plant.grid and tuple((peak.interval_minutes, peak.eur_kw != 0) for peak in plant.grid.peaks.values()),
        tuple(tuple(state.limits.values()) for state in plant.limited.values()),
        tuple(x for unit in plant.units.values() for x in unit.named_series().values() if x.is_share),
        tuple(plant.units[name].physics_json for name in possible_loop(plant)),
    )
