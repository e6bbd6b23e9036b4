"""Forecasts that could have been made."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from model import ControlSettings
from model.forecast.kinds.noisy import Noisy
from model.judge.skill import errors_by_lead
from model.world.news import RunData
from support import Told, plan, reading
from sweep.errors import InputError
from sweep.runs.price_knowledge import published_until

DAY = 96


def history(values, days=28, day_ahead=None, **settings):
    """Of one series `x` at steps of 15 minutes, whose first days are the past."""
    data = RunData(0, 900, "UTC", {"x": values}, days * DAY)
    if day_ahead is not None:
        data.series["day_ahead_x"] = day_ahead
        data.known_until["day_ahead_x"] = published_until(np.arange(len(values)) / 4, 13) - data.origin
    return Told(reading("x", 15), data, ControlSettings(forecast={"kind": "history", **settings}))


def random_series(seed, days=40):
    random, steps = np.random.default_rng(seed), np.arange(days * DAY)
    values = np.sin(2 * np.pi * steps / DAY) + np.cumsum(random.normal(0, 0.05, len(steps)))
    values = np.repeat(values[:: (block := random.choice([1, 4]))], block)
    return np.maximum(values, 0) if seed % 2 else values


@pytest.mark.parametrize("seed", range(8))
def test_history_reads_nothing_unknown_and_does_not_depend_on_earlier_calls(seed):
    random, measured_now = np.random.default_rng(seed), seed % 4 < 2
    values, auction = random_series(seed), random_series(seed + 50) if seed % 3 else None
    days = [7, 28][seed // 4]
    used = history(values, days, auction, measured_now=measured_now)
    for step in sorted([0, 51, 52, DAY - 1, DAY, *random.integers(0, 5 * DAY, 12)]):
        changed, other = values.copy(), None if auction is None else auction.copy()
        changed[days * DAY + step + measured_now :] = -999
        if other is not None:
            other[(days + step // DAY + 1 + (step % DAY >= 52)) * DAY :] = -999
        steps = random.integers(1, 4 * DAY)
        fresh = history(changed, days, other, measured_now=measured_now).issue(step, steps)["x"]
        assert np.array_equal(used.issue(step, steps)["x"], fresh)
        assert len(fresh) == steps
        assert not measured_now or fresh[0] == values[days * DAY + step]


def test_history_learns_the_day_and_the_week():
    steps = np.arange(40 * DAY)
    values = 5 + np.sin(2 * np.pi * steps / DAY) - 3 * (steps // DAY % 7 >= 5)
    assert history(values).issue(10, 8 * DAY)["x"] == pytest.approx(values[28 * DAY + 10 :][: 8 * DAY])


def test_history_follows_a_departure_that_has_tended_to_last():
    values = random_series(0)
    runs = history(values), history(values, kind="persistence")
    errors, plain = (errors_by_lead(told.plant, told.data, told.settings, 8 * DAY) for told in runs)
    hour = errors["lead_h"].index(1)
    assert errors["x"][hour] < 0.5 * plain["x"][hour]
    assert errors["x"][hour] < 0.5 * errors["x"][-1]


def test_where_the_price_paid_is_the_day_ahead_price_it_is_known_once_published():
    values = random_series(2)
    forecast, truth = history(values, day_ahead=values), values[28 * DAY :]
    for step, end in ((51, DAY), (52, 2 * DAY)):
        expected = forecast.issue(step, 3 * DAY)["x"]
        assert expected[: end - step] == pytest.approx(truth[step:end], abs=1e-8)
        assert expected[end - step + 4] != pytest.approx(truth[end + 4], abs=1e-8)


def test_noise_differs_between_weeks_and_grows_beyond_a_day():
    series = {"price_eur_mwh": np.full(24 * 9, 25 / 0.3)}
    errors = [Noisy().simulated(series, 0, 1, week)("price_eur_mwh", 0, 216, 1) for week in range(400)]
    assert np.std(errors, axis=0)[[24, 120, 215]] == pytest.approx(25 * np.sqrt([1, 2, 3]), rel=0.1)


def forecast_of(*arguments):
    told = Told.of_run(*arguments)
    return told.data, told


@pytest.mark.parametrize("kind", ["history", "noisy", "persistence"])
def test_the_step_at_hand_can_be_a_forecast_too(kind):
    for now in (True, False):
        data, forecast = forecast_of(
            "step_minutes=60", f"forecast.kind={kind}", f"forecast.measured_now={now}"
        )
        assert (forecast.issue(30, 2)["heat_kw"][0] == data.signals["heat_kw"][30]) == now


def test_built_in_data_have_a_day_ahead_price_that_tells_something():
    data, _ = forecast_of("forecast.kind=history")
    assert (
        0.6 < np.corrcoef(data.series["day_ahead_price_eur_mwh"], data.series["price_eur_mwh"])[0, 1] < 0.95
    )


def test_publication_follows_the_local_clock_across_its_change():
    data, _ = forecast_of("forecast.kind=history", "week=2019-03-30", "step_minutes=60")
    assert data.known_until["day_ahead_price_eur_mwh"][data.origin :][[12, 13, 35, 36]].tolist() == [
        24,
        47,
        47,
        71,
    ]


def write_issues(hours):
    """Each issue forecasts the next 30 hours, with its own hour as the value."""
    midnight = datetime(2019, 9, 21, 22, tzinfo=UTC)
    rows = (
        ",".join([*(f"{midnight + timedelta(hours=h):%FT%TZ}" for h in (issued, issued + lead)), str(issued)])
        for issued in hours
        for lead in range(30)
    )
    Path("issues.csv").write_text("\n".join(["issued,time,price_eur_mwh", *rows]))
    return "step_minutes=30", "days=2", "forecast.kind=file", "forecast.file=issues.csv"


def test_a_file_shows_the_latest_issue_before_now():
    data, forecast = forecast_of(*write_issues([-6, 12, 36]), "forecast.price_known=at_delivery")
    for step, value in ((23, -6), (24, 12), (80, 36), (0, -6)):
        issued = forecast.issue(step, 96)["price_eur_mwh"]
        assert (issued[0], set(issued[1:20])) == (data.signals["price_eur_mwh"][step], {value})
        assert set(issued[1 : 2 * (value + 30) - step]) == {value}


@pytest.mark.parametrize("hours", [[2, 12, 36], [-60, -36]])
def test_a_run_that_starts_without_an_issue_is_refused_with_the_dates(hours):
    with pytest.raises(InputError, match="for 2019-09-21 22:00 UTC that was issued by then"):
        plan(*write_issues(hours))


def test_what_a_file_lacks_and_times_beyond_its_issues_come_from_history():
    words = write_issues([-6, 36])
    _, from_file = forecast_of(*words)
    _, from_history = forecast_of(*words[:2], "forecast.kind=history")
    for step, issued_steps in ((10, 38), (50, 0), (72, 60)):
        found, expected = from_file.issue(step, 96), from_history.issue(step, 96)
        expected["price_eur_mwh"][:issued_steps] = -6 if step < 72 else 36
        assert {name: x.tolist() for name, x in found.items()} == {n: x.tolist() for n, x in expected.items()}
