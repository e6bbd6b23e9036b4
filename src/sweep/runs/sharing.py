"""Which runs can share their data. Most parameters of a plant have no part in what is read for it."""

from collections.abc import Hashable

from model import Plant
from model.plant.checks import possible_loop
from sweep.config.run import RunConfig
from sweep.data.inputs import Reader
from sweep.data.spec import InputConfig
from sweep.runs.price_knowledge import price_series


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
        tuple(plant.timetables.values()),
        tuple(named.series for unit in plant.sizeless.values() for named in unit.named_series().values()),
        # What is checked at each step of the data.
        plant.grid and tuple((peak.interval_minutes, peak.eur_kw != 0) for peak in plant.grid.peaks.values()),
        tuple(tuple(state.limits.values()) for state in plant.limited.values()),
        tuple(x for unit in plant.units.values() for x in unit.named_series().values() if x.is_share),
        tuple(plant.units[name].physics_json for name in possible_loop(plant)),
    )
