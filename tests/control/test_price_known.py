"""A controller sees each price once it is known, and no sooner."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from model import Controller, Forecaster, Needs
from model.control.live import LiveController
from model.loop import close_the_loop
from support import REAL_DATA, Told, first_are_quick, needs_real_data, plan
from sweep.errors import InputError
from sweep.runs.jobs import world_of

START_S = int(datetime(2024, 6, 3, tzinfo=UTC).timestamp())
PAST_H, AHEAD_H = 15 * 24, 6 * 24
RUN = [
    *("plant=site.yaml", "data.file=series.csv", "week=2024-06-03", "timezone=UTC", "days=1.25"),
    *("horizon_h=6", "reference_days=2", "anchor.kind=plan", "anchor.refresh_h=6"),
    *("terminal=price", "w_term=0", "w_share=0.03"),
]
SITE = """
town: {type: demand, carrier: electricity, power_kw: load_kw}
sun: {type: source, carrier: electricity, power_kw: pv_kw}
battery: {type: store, carrier: electricity, capacity_kwh: 60, charge_kw: 20, discharge_kw: 20,
          charge_efficiency: 0.95, discharge_efficiency: 0.95}
"""
GRID = "grid: {type: grid_connection, power_kw: 200}"
PLANTS = {
    "market": GRID,
    "two prices": "grid: {type: grid_connection, power_kw: 200, price_eur_mwh: spot, import_fee_eur_mwh: 20, "
    "export_price_eur_mwh: other}",
    "island": "diesel: {type: source, carrier: electricity, power_kw: 80, price_eur_mwh: spot}\n"
    "gas: {type: source, carrier: electricity, power_kw: 80, price_eur_mwh: other}",
}


def write_site(
    units=GRID, *, seed=0, minutes=60, rows_minutes=None, changed_from_h=np.inf, price="price_eur_mwh"
):
    """Prices that hold for `minutes`. Those from the hour `changed_from_h` of the run on are others."""
    random, rows_minutes = np.random.default_rng(seed), rows_minutes or minutes
    hour = np.arange(-60 * PAST_H, 60 * AHEAD_H, minutes) / 60
    day = np.cos(2 * np.pi * hour / 24)
    columns = {
        "load_kw": 30 + random.uniform(-10, 10, len(hour)),
        "pv_kw": np.maximum(-90 * day, 0) * random.uniform(0.3, 1, len(hour)),
    }
    for name in (price, "spot", "other"):
        usual = 40 + 40 * day + 50 * np.convolve(random.normal(size=len(hour)), [0.7, 0.5, 0.5], "same")
        columns[name] = np.where(hour >= changed_from_h, -3 * usual, usual).round(2)
    columns = {name: x.repeat(minutes // rows_minutes) for name, x in columns.items()}
    time = pl.from_epoch(START_S - 3600 * PAST_H + 60 * rows_minutes * pl.int_range(pl.len()), "s")
    table = pl.DataFrame(columns).with_columns(time=time.dt.strftime("%FT%TZ"))
    table.rename({"spot": "spot [EUR/MWh]", "other": "other [EUR/MWh]"}).write_csv("series.csv")
    Path("site.yaml").write_text(SITE + units)


def loaded(*words):
    inputs = plan(*words).inputs
    config = inputs.config({})
    return config, inputs.loaded(config).data


def applied_inputs(*words, **changes):
    """What the plant does in each step, without the yardstick that a sweep would solve too."""
    config, data = loaded(*RUN, *words)
    forecast = config.forecast.model_copy(update={"kind": changes.pop("kind", config.forecast.kind)})
    config = config.model_copy(update=changes | {"forecast": forecast})
    world = world_of(config, data, None)
    close_the_loop(world, LiveController(config.model_plant(), config, config.reference_steps), config.steps)
    return world.trajectory().select(name for name, spec in world.plant.inputs.items() if spec.recorded)


class LatestPrice(Forecaster):
    def predict(self, known):
        return {name: np.full(known.steps, past[-1]) for name, past in known.past.items()}


class Curious(Controller):
    """Its command changes with every number that it is shown."""

    def declare_needs(self, settings):
        return Needs(history_days=1, past_errors=True, anchor=True)

    def decide(self, now):
        shown = (now.forecast, now.past, now.past_errors, now.anchor)
        return {"battery_charge_kw": sum(np.sum(x) for part in shown for x in part.values()) % 1}


CASES = [
    ("market", "after_delivery", "replan_minutes=90", {}),
    ("two prices", "after_delivery", "controller=day_ahead", {}),
    ("island", "after_delivery", "controller=rule forecast.measured_now=false", {}),
    ("market", "after_delivery", "controller=stochastic horizon_h=24", {"controller": Curious()}),
    ("two prices", "after_delivery", "controller=rule", {"kind": LatestPrice()}),
    ("two prices", "day_before", "controller=rule forecast.kind=persistence", {}),
    ("market", "at_delivery", "forecast.measured_now=false", {}),
    ("market", "after_delivery", "controller=idle true_plant.engine={type:source,carrier:electricity,"
     "power_kw:20,price_eur_mwh:spot}", {}),
    *(
        (plant, when, f"controller={controller} forecast.kind={kind} days=1.75", {})
        for plant, kind in zip(PLANTS, ("persistence", "history", "history"), strict=True)
        for when in ("day_before", "at_delivery", "after_delivery")
        for controller in ("empc", "unit_commitment", "rule", "stochastic stochastic.scenarios=2")
    ),
]  # fmt: skip


@pytest.mark.parametrize(
    ("seed", "plant", "when", "words", "changes"), first_are_quick(8, [(n, *x) for n, x in enumerate(CASES)])
)
def test_prices_that_are_not_yet_known_change_no_command(seed, plant, when, words, changes):
    hour = int(np.random.default_rng(seed).integers(10, 15))
    # The hour from which prices change, and the steps of 30 minutes in which that cannot be known.
    changed_from_h, blind_steps = {
        "day_before": (24, 2 * 13),
        "at_delivery": (hour, 2 * hour),
        "after_delivery": (hour, 2 * hour + 2),
    }[when]
    runs = []
    for from_h in (np.inf, changed_from_h):
        write_site(PLANTS[plant], seed=seed, rows_minutes=[60, 15][seed % 2], changed_from_h=from_h)
        common = "step_minutes=30", "forecast.kind=history", f"forecast.price_known={when}"
        runs.append(applied_inputs(*common, *words.split(), **changes))
    assert runs[0][:blind_steps].equals(runs[1][:blind_steps])
    assert not runs[0].equals(runs[1])


def forecast_of(*words):
    told = Told.of_run(*RUN, "step_minutes=15", "forecast.kind=history", *words)
    return told, told.data.signals


def seen_steps(step, *words, name="price_eur_mwh"):
    """For how many steps from `step` on the forecast is the truth."""
    forecast, truth = forecast_of(*words)
    return int(np.argmax(forecast.issue(step, 180)[name] != truth[name][step : step + 180]))


@pytest.mark.parametrize("kind", ["history", "persistence", "noisy"])
@pytest.mark.parametrize("now", ["true", "false"])
def test_each_word_shows_what_it_says(kind, now):
    write_site(minutes=15)
    words = f"forecast.kind={kind}", f"forecast.measured_now={now}"
    assert seen_steps(51, *words, "forecast.price_known=day_before") == 96 - 51
    assert seen_steps(52, *words, "forecast.price_known=day_before") == 192 - 52
    assert seen_steps(52, *words, "forecast.price_known=at_delivery") == 1
    assert seen_steps(52, *words, "forecast.price_known=after_delivery") == 0


def test_an_index_is_seen_once_its_interval_has_ended():
    write_site(minutes=60)
    forecast, truth = forecast_of("forecast.price_known=after_delivery")
    assert [forecast.news.until("price_eur_mwh", step) for step in range(3, 9)] == [0, 4, 4, 4, 4, 8]
    assert forecast.issue(5, 1)["load_kw"] == truth["load_kw"][5]


def test_the_data_settle_it_where_they_can():
    write_site(minutes=15)
    assert seen_steps(52, "forecast.day_ahead.column=price_eur_mwh") == 140
    assert seen_steps(52, "forecast.day_ahead.column=spot") == 0
    assert seen_steps(52, "forecast.day_ahead.column=price_eur_mwh", "forecast.price_known=at_delivery") == 1
    fetched = "energy-charts_FR_2024-05-01_2024-06-30_price.csv"
    pl.read_csv("series.csv").select("time", "price_eur_mwh").write_csv(fetched)
    # The auction keeps central European time: it publishes at 11:00 UTC, for a day that ends at 22:00.
    assert [seen_steps(step, f"data.price.file={fetched}") for step in (43, 44)] == [88 - 43, 184 - 44]
    write_site(minutes=15, price="Day-ahead price [EUR/MWh]")
    assert seen_steps(52, "data.price.column=Day-ahead") == 140


@pytest.mark.parametrize("kind", ["history", "persistence"])
def test_a_price_that_nothing_settles_is_refused(kind):
    write_site()
    with pytest.raises(InputError, match=r"Set forecast\.price_known to day_before"):
        forecast_of(f"forecast.kind={kind}")
    assert len(plan(*RUN, "axes.forecast.kind=[perfect,noisy]").runs) == 2


def test_each_price_series_may_have_its_own_word():
    write_site(PLANTS["two prices"], minutes=15)
    with pytest.raises(InputError, match=r"Set forecast\.price_known\.other to"):
        forecast_of("forecast.day_ahead.column=spot")
    words = "forecast.day_ahead.column=spot", "forecast.price_known.other=at_delivery"
    assert [seen_steps(52, *words, name=name) for name in ("spot", "other")] == [140, 1]
    with pytest.raises(InputError, match=r"reads no price othr\. Did you mean other"):
        forecast_of("forecast.price_known.othr=at_delivery")


@pytest.mark.parametrize("price", ["data.price.constant=80", "plant.grid.price_eur_mwh=80"])
def test_a_constant_is_always_known(price):
    write_site()
    forecast, _ = forecast_of(price, "plant.grid.export_kw=0", "forecast.kind=noisy")
    config, _ = loaded(*RUN, price, "plant.grid.export_kw=0")
    expected = config.model_plant().grid.buying_eur_mwh(forecast.issue(0, 96))
    assert np.all(expected == 80)


def test_a_day_ahead_price_gives_the_run_that_naming_it_as_such_gives():
    write_site()
    common = "step_minutes=60", "forecast.kind=history", "controller=rule"
    named = applied_inputs(*common, "forecast.day_ahead.column=price_eur_mwh")
    assert applied_inputs(*common, "forecast.price_known=day_before").equals(named)
    assert not applied_inputs(*common, "forecast.price_known=at_delivery").equals(named)


@needs_real_data
def test_a_publishers_day_ahead_file_needs_no_key():
    write_site()
    smard = f"data.price.file={REAL_DATA}/exports/smard_de_dayahead_2024_hour.csv"
    assert seen_steps(52, smard, "data.price.column=Deutschland/Luxemburg", "timezone=Europe/Berlin") == 140
